"""Stand-ins for another machine: other rounding, and other choices where LAPACK has any."""

import numpy as np
import scipy.linalg
from qualtran.bloqs.basic_gates import GlobalPhase

from bloqs import ZRotation
from bloqs.core.base import GateBloq, Inverse, netlist_of
from bloqs.core.netlist import steps


def jittered(values, seed, scale=None):
    """The values, off by a few units in the last place, of each or else of `scale`."""
    rng, values = np.random.default_rng(seed), np.asarray(values)
    noise = rng.uniform(-1, 1, values.shape)
    if np.iscomplexobj(values):
        noise = noise + 1j * rng.uniform(-1, 1, values.shape)
    return values + 2.0**-51 * noise * (np.abs(values) if scale is None else scale)


def gates(bloq, wires=None):
    """The flat circuit, with each rotation's angle rounded in place of its synthesis."""
    wires = range(bloq.signature.n_qubits()) if wires is None else wires
    if isinstance(bloq, Inverse):
        return [("inverse", gate) for gate in reversed(gates(bloq.subbloq, wires))]
    if isinstance(bloq, ZRotation):
        return [(round(float(bloq.half_turns), 9), tuple(wires))]
    if isinstance(bloq, GlobalPhase):
        return [("phase", round(float(bloq.exponent), 9))]
    if not isinstance(bloq, GateBloq):
        return [(str(bloq), tuple(wires))]
    outer = dict(enumerate(wires))
    return [
        gate
        for part, inner in steps(netlist_of.__wrapped__(bloq))
        for gate in gates(part, [outer.get(q, ("temporary", q)) for q in inner])
    ]


def _mixing(rng, values, dtype):
    """A random unitary that mixes only equal values."""
    noise = rng.normal(size=(2, len(values), len(values)))
    matrix = noise[0] + 1j * noise[1] if np.issubdtype(dtype, np.complexfloating) else noise[0]
    result = np.zeros_like(matrix)
    for value in np.unique(values.round(11)):
        same = np.ix_(*[values.round(11) == value] * 2)
        result[same] = np.linalg.qr(matrix[same])[0] * rng.choice([-1, 1])
    return result


def scramble_lapack(monkeypatch, seed):
    """Makes `eigh`, `schur` and `cossin` give other answers that are just as right."""
    rng = np.random.default_rng(seed)
    eigh, schur, cossin = np.linalg.eigh, scipy.linalg.schur, scipy.linalg.cossin

    def other_eigh(matrix):
        values, vectors = eigh(matrix)
        return values, vectors @ _mixing(rng, values, vectors.dtype)

    def other_schur(matrix):
        order, signs = rng.permutation(len(matrix)), rng.choice([-1, 1], len(matrix))
        shuffle = np.eye(len(matrix))[order] * signs
        form, basis = schur(shuffle @ matrix @ shuffle.T)
        return form, shuffle.T @ basis

    def other_cossin(matrix, **options):
        (u1, u2), angles, (v1, v2) = cossin(matrix, **options)
        first, other = (_mixing(rng, angles, u1.dtype) for _ in range(2))
        is_kept, is_swapped = angles < 1e-12, angles > np.pi / 2 - 1e-12
        second = np.where(is_kept | is_swapped, other, first)
        after = u1 @ np.where(is_swapped, second, first), u2 @ np.where(is_swapped, first, second)
        return after, angles, (first.conj().T @ v1, second.conj().T @ v2)

    monkeypatch.setattr(np.linalg, "eigh", other_eigh)
    monkeypatch.setattr(scipy.linalg, "schur", other_schur)
    monkeypatch.setattr(scipy.linalg, "cossin", other_cossin)

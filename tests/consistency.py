"""The one assertion that every Bloq's test calls."""

import collections
import pickle
import re

import cirq
import numpy as np
import qualtran
from qualtran.bloqs.basic_gates import TGate
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value
from qualtran.testing import assert_valid_bloq_decomposition

import qschr
from bloqs.core.base import tally

_verified = {}


def leaves(bloq):
    """How often each leaf occurs, by Qualtran's own decomposition, which is checked on the way."""
    if bloq not in _verified:
        try:
            bloq.decompose_bloq()
        except (qualtran.DecomposeTypeError, qualtran.DecomposeNotImplementedError):
            return {bloq: 1}
        counts = collections.Counter()
        for instance in assert_valid_bloq_decomposition(bloq).bloq_instances:
            counts.update(leaves(instance.bloq))
        _verified[bloq] = counts
    return _verified[bloq]


def t_layers(qasm_lines):
    """The T gates on the longest path through the qubits and the classical bit."""
    depth = collections.Counter()
    for line in qasm_lines[2:]:
        wires = re.findall(r"outcome|\w+\[\d+\]", line)
        reached = max(depth[wire] for wire in wires) + line.startswith(("t ", "tdg "))
        for wire in wires:
            depth[wire] = reached
    return max(depth.values())


def assert_counts_match_the_flat_circuit(bloq):
    counted = tally(bloq)
    text = qschr.to_qasm(bloq).splitlines()
    names = collections.Counter(line.split()[0] for line in text)
    declared = sum(int(line.split("[")[1][:-2]) for line in text if line.startswith("qreg"))
    assert counted.exact
    assert names["t"] + names["tdg"] == counted.t_count
    assert names["measure"] == counted.measurements
    assert t_layers(text) <= counted.t_depth <= counted.t_count
    assert declared == get_cost_value(bloq, QubitCount()) == qschr.report(bloq).qubits
    temporaries = {word for line in text[2:] for word in line[:-1].replace(",", " ").split()}
    assert {f"temporary[{i}]" for i in range(counted.temporaries)} <= temporaries

    by_qualtran = sum(
        (n * get_cost_value(leaf, QECGatesCost()) for leaf, n in leaves(bloq).items()),
        qualtran.resource_counting.GateCounts(),
    )
    assert by_qualtran == get_cost_value(bloq, QECGatesCost())
    assert by_qualtran.rotation == 0 and by_qualtran.total_t_count() == counted.t_count
    assert all(isinstance(g, TGate | And) or not g.t_complexity().t for g in leaves(bloq))
    assert tally(bloq, exact=False).synthesis_error >= counted.synthesis_error * (1 - 1e-9)


def _random_state(rng, size):
    vector = rng.normal(size=size) + 1j * rng.normal(size=size)
    return vector / np.linalg.norm(vector)


def _run(bloq, state):
    """By the default simulation. Where it is short, also gate by gate with its temporaries."""
    result = qschr.state_vector(bloq, state).ravel()
    assert abs(np.linalg.norm(result) - 1) < 1e-9
    counted = tally(bloq)
    width = bloq.signature.n_qubits() + counted.temporaries
    if width <= 12 and counted.t_count <= 400:
        np.testing.assert_allclose(
            qschr.state_vector(bloq, state, method="gates").ravel(), result, atol=1e-9
        )
    return result


def assert_consistent(bloq, *, unitary=None, block=None, state=None, atol=0.0):
    """Checks a Bloq, its adjoint and its controlled form against an independent formula.

    Give one of `unitary`, the `block` of a block-encoding times alpha, or the `state` made from
    zero. The tolerance is the Bloq's own error bound plus `atol`. A block that is smaller than the
    register must not leak into the padding.
    """
    rng = np.random.default_rng(7)
    dimension = 2 ** bloq.signature.n_qubits()
    assert pickle.loads(pickle.dumps(bloq)) == bloq and hash(
        pickle.loads(pickle.dumps(bloq))
    ) == hash(bloq)
    controlled = bloq.controlled()
    for form in (bloq, bloq.adjoint(), controlled, controlled.adjoint()):
        assert_counts_match_the_flat_circuit(form)

    def slack(form):
        return tally(form).error + 1e-12

    start = _random_state(rng, dimension)
    if unitary is not None:
        actual, expected = _run(bloq, start), unitary @ start
    elif state is not None:
        actual, expected = _run(bloq, np.eye(1, dimension)), state / np.linalg.norm(state)
    else:
        rows = len(block)
        ancilla = 2**bloq.ancilla_bitsize
        given = np.zeros((dimension // ancilla, ancilla), complex)
        given[:rows, 0] = _random_state(rng, rows)
        actual, expected = _run(bloq, given)[::ancilla], np.zeros(len(given), complex)
        expected[:rows] = block @ given[:rows, 0] / bloq.alpha
    assert np.linalg.norm(actual - expected) <= slack(bloq) + atol

    forward = _run(bloq, start)
    assert np.linalg.norm(_run(bloq.adjoint(), forward) - start) < 1e-9
    idle = _random_state(rng, dimension)
    both = _run(controlled, np.concatenate([idle, start]) / np.sqrt(2))
    expected = np.concatenate([idle, forward]) / np.sqrt(2)
    assert np.linalg.norm(both - expected) <= slack(bloq) + slack(controlled)
    back = _run(bloq.adjoint().controlled(), both)
    assert np.linalg.norm(back - np.concatenate([idle, start]) / np.sqrt(2)) < 1e-9


def assert_encodes(encoding, matrix, **options):
    """`assert_consistent` for an encoding, which must also be its own inverse."""
    assert_consistent(encoding, block=np.asarray(matrix), **options)
    start = _random_state(np.random.default_rng(3), 2 ** encoding.signature.n_qubits())
    twice = qschr.state_vector(encoding, qschr.state_vector(encoding, start)).ravel()
    assert np.linalg.norm(twice - start) <= 2 * encoding.epsilon / encoding.alpha + 1e-12


def pauli(letters):
    return cirq.unitary(cirq.DensePauliString(letters))


def random_matrix(seed, size, *, real=False):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(size, size)) + (0 if real else 1j * rng.normal(size=(size, size)))


def random_hermitian(seed, size, *, real=False):
    matrix = random_matrix(seed, size, real=real)
    matrix = matrix + matrix.conj().T
    return matrix / np.linalg.norm(matrix, 2)

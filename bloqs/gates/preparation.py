"""Preparing any vector."""

import math
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from qualtran import Signature

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.table import Table, bits_for, padded
from bloqs.core.tally import Tally
from bloqs.gates.gauge import phase_of
from bloqs.gates.multiplexed import multiplex_y, multiplex_z, negligible
from bloqs.gates.rotations import precision_field, shift_phase

_NOISE = 2.0**-36  # An amplitude this far below its neighbour may be what is left of a zero.


def _as_amplitudes(amplitudes: ArrayLike | Table) -> Table:
    vector = Table(amplitudes).array
    if vector.ndim != 1 or not vector.any():
        raise ValueError("A state needs a vector of amplitudes that are not all zero.")
    return Table(padded(vector, max(1, bits_for(len(vector)))))


def _split_phases(phases: NDArray, sizes: NDArray, matters: NDArray) -> tuple[NDArray, NDArray]:
    """The difference and the mean of each pair. What is only noise takes its neighbour's phase."""
    neighbour = np.arange(len(sizes)) ^ 1
    is_noise = ~matters & (sizes <= _NOISE * sizes[neighbour])
    low, high = np.where(is_noise, phases[neighbour], phases).reshape(-1, 2).T
    return high - low, (high + low) / 2


@attrs.frozen(cache_hash=True)
class PrepareState(GateBloq):
    r"""Takes $|0\rangle$ to a given vector, normalised, with its phase.

    Each qubit is turned by an angle that depends on those above it. A complex vector takes a
    second such tree for its phases. Amplitudes far below `precision` are not controlled.

    Args:
        amplitudes: The vector. It is padded with zeros to a power of two.
        up_to_phase: Whether to leave out the factor `phase`, which under a control is a rotation.
        precision: The error of each rotation.
        max_temporaries: A limit to aim for, at the price of more table lookups.

    Registers:
        system: The state.

    References:
        Shende, Bullock and Markov, Synthesis of quantum logic circuits, arXiv:quant-ph/0406176.
    """

    amplitudes: Table = attrs.field(converter=_as_amplitudes)
    up_to_phase: bool = attrs.field(default=False, kw_only=True)
    precision: float = precision_field()
    max_temporaries: int | None = attrs.field(default=None, kw_only=True)

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(system=self.amplitudes.bitsize)

    @cached_property
    def _cleaned(self) -> tuple[NDArray, NDArray[np.bool_], float]:
        """The vector, real if it all but is, the entries that matter, and the error of both."""
        vector = self.amplitudes.array / np.abs(self.amplitudes.array).max()
        norm, error = float(np.linalg.norm(vector)), 0.0
        level = negligible(self.precision) * norm / math.sqrt(len(vector))
        if np.abs(vector.imag).max() <= level:
            vector, error = vector.real, float(np.linalg.norm(vector.imag))
        matters = np.abs(vector) > level
        return vector, matters, 2 * (error + float(np.linalg.norm(vector[~matters]))) / norm

    def own_errors(self) -> Tally:
        return Tally(
            synthesis_error=self._cleaned[2], inherent_error=2.0**-50 * self.amplitudes.bitsize
        )

    @property
    def phase(self) -> float:
        """The global phase, in half turns, that is left once the qubits have been turned."""
        return self._tree()[1]

    def _tree(self) -> tuple[list[tuple[NDArray, NDArray | None, NDArray[np.bool_]]], float]:
        """For each qubit its Y angles, its Z angles and where they matter. Then the phase."""
        vector, matters, _ = self._cleaned
        is_complex = np.iscomplexobj(vector)
        sizes, phases = (np.abs(vector), phase_of(vector)) if is_complex else (vector, None)
        levels = []
        for _ in range(self.amplitudes.bitsize):
            low, high = sizes[::2], sizes[1::2]
            z_angles = None
            if phases is not None:
                z_angles, phases = _split_phases(phases, sizes, matters)
            sizes, matters = np.hypot(low, high), matters[::2] | matters[1::2]
            levels.append((2 * phase_of(low + 1j * high), z_angles, matters))
        return levels[::-1], 0.0 if phases is None else float(phases[0])

    def circuit(self, c: Circuit) -> None:
        wires, (levels, phase) = c["system"], self._tree()
        limit = self.max_temporaries
        for depth, (y_angles, z_angles, matters) in enumerate(levels):
            multiplex_y(c, wires[:depth], wires[depth], y_angles, self.precision, matters, limit)
            if z_angles is not None:
                multiplex_z(
                    c, wires[:depth], wires[depth], z_angles, self.precision, matters, limit
                )
        if not self.up_to_phase:
            shift_phase(c, phase, self.precision)

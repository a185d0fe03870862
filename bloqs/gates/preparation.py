"""Preparing any vector."""

import math
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import Wires
from bloqs.core.table import Table, bits_for, padded
from bloqs.core.tally import Tally
from bloqs.gates.gauge import phase_of, pivot
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.multiplexed import multiplex, negligible
from bloqs.gates.rotations import precision_field, shift_phase

_NOISE = 2.0**-36  # An amplitude this far below its neighbour may be what is left of a zero.

_Level = tuple[NDArray, NDArray | None, NDArray[np.bool_]]
"""A qubit's Y angles, its Z angles and where they matter."""

_LEVEL_ROUNDING = 2.0**-50  # Double precision, in the norms and angles for one qubit.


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
        max_temporaries: The tables are looked up with the fewest T gates within about this many.

    Registers:
        system: The state.

    References:
        Shende, Bullock and Markov, Synthesis of quantum logic circuits, arXiv:quant-ph/0406176.
    """

    amplitudes: Table = attrs.field(converter=_as_amplitudes)
    up_to_phase: bool = attrs.field(default=False, kw_only=True)
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()

    def registers(self) -> dict[str, int]:
        return {"system": self.amplitudes.bitsize}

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
            synthesis_error=self._cleaned[2],
            inherent_error=_LEVEL_ROUNDING * self.amplitudes.bitsize,
        )

    @property
    def phase(self) -> float:
        """The global phase, in half turns, that is left once the qubits have been turned."""
        return float(self._tree()[1][0])

    def _tree(self, given: int = 0) -> tuple[list[_Level], NDArray[np.float64]]:
        """The levels below the first `given` qubits, and the phase left for each value of those."""
        vector, matters, _ = self._cleaned
        is_complex = np.iscomplexobj(vector)
        sizes, phases = (np.abs(vector), phase_of(vector)) if is_complex else (vector, None)
        levels = []
        for _ in range(self.amplitudes.bitsize - given):
            low, high = sizes[::2], sizes[1::2]
            z_angles = None
            if phases is not None:
                z_angles, phases = _split_phases(phases, sizes, matters)
            sizes, matters = np.hypot(low, high), matters[::2] | matters[1::2]
            levels.append((2 * phase_of(low + 1j * high), z_angles, matters))
        return levels[::-1], np.zeros(len(sizes)) if phases is None else phases

    def _add_levels(self, c: Circuit, wires: Wires, levels: list[_Level]) -> None:
        limit = self.max_temporaries
        for depth, (y_angles, z_angles, matters) in enumerate(levels, len(wires) - len(levels)):
            select, wire = wires[:depth], wires[depth]
            multiplex(c, "y", select, wire, y_angles, self.precision, limit, matters)
            if z_angles is not None:
                multiplex(c, "z", select, wire, z_angles, self.precision, limit, matters)

    def circuit(self, c: Circuit) -> None:
        levels, (phase,) = self._tree()
        self._add_levels(c, c["system"], levels)
        if not self.up_to_phase:
            shift_phase(c, float(phase), self.precision)


def add_state(c: Circuit, wires: Wires, amplitudes: ArrayLike, precision: float) -> None:
    """Prepares a vector. One of a single entry has no wires, and is only its phase."""
    if wires:
        c.add(PrepareState(amplitudes, precision=precision), wires)
    else:
        shift_phase(c, float(phase_of(np.asarray(amplitudes))[0]), precision)


def row_norms(rows: NDArray) -> NDArray[np.float64]:
    """Each to the last place, however long the row and however small its entries."""
    return np.array([math.hypot(*row) for row in np.abs(rows).tolist()])


@attrs.frozen(cache_hash=True)
class PrepareRows(GateBloq):
    r"""Takes $|k, 0\rangle$ to $|k\rangle$ times row k, normalised, over $e^{i \pi h_k}$.

    The h_k are its `phases`. It is `PrepareState` without the levels that would make k, so the rows
    share their rotations.

    Args:
        rows: Nonzero vectors of 2**n entries. For an index beyond them it is unspecified.

    Registers:
        index: k. Absent for a single row.
        system: The state.
    """

    rows: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()

    def __attrs_post_init__(self) -> None:
        rows = self.rows.array
        size = rows.shape[1] if rows.ndim == 2 and len(rows) else 0
        if size < 2 or size & (size - 1) or not rows.any(axis=1).all():
            raise ValueError("Give the vectors as rows of 2**n entries, none of them all zero.")

    @property
    def system_bitsize(self) -> int:
        """The qubits of a row."""
        return bits_for(self.rows.array.shape[1])

    def registers(self) -> dict[str, int]:
        return {"index": bits_for(len(self.rows)), "system": self.system_bitsize}

    @cached_property
    def _joined(self) -> tuple[PrepareState, NDArray[np.float64]]:
        """The rows end to end, each without a phase that keeps it from being real, and those."""
        units = self.rows.array / row_norms(self.rows.array)[:, None]
        phases = np.zeros(len(units))
        if np.iscomplexobj(units):
            leading = np.array([row[pivot(row[:, None])] for row in units])
            units, phases = units * (np.abs(leading) / leading)[:, None], phase_of(leading)
        limit = self.max_temporaries
        return PrepareState(units.ravel(), precision=self.precision, max_temporaries=limit), phases

    @cached_property
    def _tree(self) -> tuple[list[_Level], NDArray[np.float64]]:
        return self._joined[0]._tree(bits_for(len(self.rows)))

    @property
    def phases(self) -> NDArray[np.float64]:
        """The phase that each row lacks, in half turns."""
        return self._joined[1] + self._tree[1][: len(self.rows)]

    def own_errors(self) -> Tally:
        whole = self._joined[0].own_errors()  # All that it neglects may lie in one row.
        return attrs.evolve(whole, synthesis_error=whole.synthesis_error * len(self.rows) ** 0.5)

    def circuit(self, c: Circuit) -> None:
        self._joined[0]._add_levels(c, c["index"] + c["system"], self._tree[0])

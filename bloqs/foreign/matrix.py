"""A gate of which only the matrix is known."""

from functools import cached_property

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from qualtran import QBit, Register, Signature

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.rounding import round_up
from bloqs.core.table import Table
from bloqs.core.tally import Tally
from bloqs.gates.basis import BasisChange, dense_rounding
from bloqs.gates.gauge import phase_of
from bloqs.gates.multiplexed import multiplex
from bloqs.gates.rotations import precision_field, shift_phase


@attrs.frozen(cache_hash=True)
class _Rows(BasisChange):
    """The same gates, which are here no stage of a report."""

    stage = ""


@attrs.frozen(cache_hash=True)
class FromMatrix(GateBloq):
    """A unitary matrix with its phase, in N**2 - 1 rotations, or N - 1 if it is diagonal.

    A matrix that is not quite unitary gives the nearest that is, and the distance is an error.

    Registers:
        q: As in Qualtran's `CirqGateAsBloq`.

    References:
        Shende, Bullock and Markov, Synthesis of quantum logic circuits, arXiv:quant-ph/0406176.
    """

    matrix: Table = attrs.field(converter=Table)
    precision: float = precision_field()

    @cached_property
    def signature(self) -> Signature:
        bitsize = self.matrix.bitsize
        return Signature([Register("q", QBit(), shape=(bitsize,) if bitsize > 1 else ())])

    @cached_property
    def _factors(self) -> tuple[_Rows | None, NDArray[np.float64]]:
        """All but a diagonal, and then the phases of that in half turns."""
        given = self.matrix.array
        if np.count_nonzero(given) == np.count_nonzero(np.diag(given)):
            return None, phase_of(np.diag(given) + 0j)
        nearest = scipy.linalg.polar(given)[0]
        rows = _Rows(nearest, precision=self.precision)
        return rows, phase_of(np.sum(nearest * rows.applied.conj(), axis=1) + 0j)

    def own_errors(self) -> Tally:
        (rows, phases), size = self._factors, len(self.matrix)
        applied = np.exp(1j * np.pi * phases)[:, None] * (rows.applied if rows else np.eye(size))
        misfit = float(np.linalg.norm(applied - self.matrix.array, 2))
        return Tally(inherent_error=round_up(misfit + dense_rounding(size), 2))

    def circuit(self, c: Circuit) -> None:
        (rows, phases), wires = self._factors, c["q"]
        if rows:
            c.add(rows, wires)
        for depth in reversed(range(len(wires))):
            low, high = phases.reshape(-1, 2).T
            multiplex(c, "z", wires[:depth], wires[depth], high - low, self.precision)
            phases = (low + high) / 2
        shift_phase(c, float(phases[0]), self.precision)

    def __str__(self) -> str:
        return f"Matrix({len(self.matrix)}x{len(self.matrix)})"

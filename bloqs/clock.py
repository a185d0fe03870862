"""The clock register, which makes a time-dependent system autonomous (the paper's section 2.2)."""

from fractions import Fraction
from typing import Self

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import H, on
from bloqs.core.table import as_fraction
from bloqs.encodings.base import Encoding
from bloqs.encodings.elementary import Ramp
from bloqs.fourier import CenteredQFT, ModePhase
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.preparation import PrepareState
from bloqs.gates.rotations import precision_field

_MARGIN_BITS = 7  # The leading qubits of a level, which say whether it starts empty.


def margin_step(bitsize: int) -> int:
    """The empty levels of a clock come in multiples of this."""
    return 2 ** max(0, bitsize - _MARGIN_BITS)


def clock_pulse(bitsize: int, center: float, width: float) -> NDArray[np.float64]:
    """A unit vector of Gaussian shape on a ring of 2**bitsize points."""
    size = 2**bitsize
    distance = (np.arange(size) - center + size / 2) % size - size / 2
    pulse = np.exp(-0.5 * (distance / width) ** 2)
    return pulse / np.linalg.norm(pulse)


@attrs.frozen(cache_hash=True)
class PrepareClockState(GateBloq):
    r"""Prepares $\sum_j e^{-(j - c)^2 / 2w^2} |j\rangle$, normalised, on a ring of clock values j.

    The distance from j to c is taken the shorter way round.

    Args:
        bitsize: The qubits of j.
        center: c.
        width: w, in points.
        precision: The error of each rotation.

    Registers:
        clock: The value j.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.2. The Gaussian in place of their
        narrow pulse is our own choice.
    """

    bitsize: int = attrs.field(validator=attrs.validators.ge(1))
    center: float
    width: float = attrs.field(validator=attrs.validators.gt(0))
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()
    stage = "clock state"

    def registers(self) -> dict[str, int]:
        return {"clock": self.bitsize}

    @property
    def final(self) -> Self:
        """The state in which the clock is found on success: it comes round to the same."""
        return self

    def circuit(self, c: Circuit) -> None:
        pulse = clock_pulse(self.bitsize, self.center, self.width)
        state = PrepareState(pulse, precision=self.precision, max_temporaries=self.max_temporaries)
        c.add(state, c["clock"])


@attrs.frozen(cache_hash=True)
class PrepareClockLevels(GateBloq):
    r"""Prepares $\sum_l e^{-ils} |l\rangle$, normalised, on the middle levels of a clock.

    That is the paper's $\delta$ at the angle s, in the momentum basis. The register holds
    l + 2**bitsize / 2.

    Args:
        bitsize: The qubits of the level.
        margin: The levels at each end that stay empty. It is a multiple of 2**(bitsize - 7).
        start: s, in radians.
        end: The angle at which the clock is read. It changes only `final`.
        precision: The error of each rotation.

    Registers:
        clock: The level.

    References:
        Mizuta and Fujii, Optimal Hamiltonian simulation for time-periodic systems,
        arXiv:2209.05048.
    """

    bitsize: int = attrs.field(validator=attrs.validators.ge(1))
    margin: int
    start: Fraction = attrs.field(converter=as_fraction)
    end: Fraction = attrs.field(converter=as_fraction)
    precision: float = precision_field()
    stage = "clock state"

    def __attrs_post_init__(self) -> None:
        if not 0 <= 2 * self.margin < 2**self.bitsize or self.margin % margin_step(self.bitsize):
            raise ValueError(
                f"The margin must leave a level, and be a multiple of {margin_step(self.bitsize)}."
            )

    def registers(self) -> dict[str, int]:
        return {"clock": self.bitsize}

    @property
    def final(self) -> Self:
        """The state in which the clock is found on success: at `end`, on all levels."""
        return attrs.evolve(self, margin=0, start=self.end)

    def circuit(self, c: Circuit) -> None:
        wires = c["clock"]
        leading = wires[:_MARGIN_BITS] if self.margin else ()
        if leading:
            empty = self.margin // margin_step(self.bitsize)
            box = np.pad(np.ones(2 ** len(leading) - 2 * empty), empty)
            c.add(PrepareState(box, precision=self.precision), leading)
        for q in wires[len(leading) :]:
            c.add(H, q)
        slope = -self.start * 2 ** (self.bitsize - 1)
        c.add(ModePhase(self.bitsize, slope, precision=self.precision), wires)


@attrs.frozen(cache_hash=True)
class ClockMomentum(Encoding):
    r"""$P / \pi$, where $P = -i\,\partial_j$ is the spectral derivative on the clock's ring.

    $e^{-iPt}$ carries the clock forward by t points.

    Args:
        bitsize: The qubits of the clock.
        precision: The error of each rotation.

    Registers:
        system: The clock value j.
        ancilla: Zero before and after, for the block.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.2.
    """

    bitsize: int = attrs.field(validator=attrs.validators.ge(1))
    precision: float = precision_field()
    tunable = ("precision",)

    @property
    def ancilla_bitsize(self) -> int:
        return self.bitsize

    def encoded_matrix(self) -> sp.csr_array:
        modes = 2 * np.fft.fftfreq(2**self.bitsize)
        return sp.csr_array(scipy.linalg.circulant(np.fft.ifft(modes)))

    def circuit(self, c: Circuit) -> None:
        to_modes = CenteredQFT(self.bitsize, precision=self.precision).adjoint()
        with c.frame(on(to_modes, c["system"])):
            c.add(Ramp(self.bitsize), c["system"], c["ancilla"])

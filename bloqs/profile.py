"""The states of p: the initial profile, and the recovery window."""

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.table import Table
from bloqs.core.tally import Tally
from bloqs.gates.preparation import PrepareState
from bloqs.gates.rotations import precision_field, rotate_y

_ANGLE_ROUNDING = 2.0**-51  # Double precision, in the window's angle for one qubit.


def erf_profile(p: ArrayLike, a: float) -> NDArray[np.float64]:
    """The paper's psi(p) = exp(-p) (1 + erf(a p)) / 2, free of overflow on the far left."""
    points = np.asarray(p, float)
    return np.exp(log_ndtr(np.sqrt(2) * a * points) - points)


def _add_profile(c: Circuit, samples: NDArray, precision: float, limit: int | None) -> None:
    state = PrepareState(samples, precision=precision, max_temporaries=limit)
    if state.amplitudes.bitsize > len(c["p"]):
        raise ValueError(f"{len(samples)} samples do not fit on {len(c['p'])} qubits.")
    c.add(state, c["p"][-state.amplitudes.bitsize :])


@attrs.frozen(cache_hash=True)
class PrepareProfileState(GateBloq):
    r"""Prepares $\sum_j \psi(p_j) |j\rangle$, normalised, for any initial profile $\psi$.

    Args:
        bitsize: The qubits of the p register.
        samples: psi on the first points of the grid. It is zero on the rest.
        precision: The error of each rotation.
        max_temporaries: As for `PrepareState`.

    Registers:
        p: The index of the grid point.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, sections 2.1 and 3.
    """

    bitsize: int
    samples: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    max_temporaries: int | None = attrs.field(default=None, kw_only=True)
    stage = "profile"

    def registers(self) -> dict[str, int]:
        return {"p": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        _add_profile(c, self.samples.array, self.precision, self.max_temporaries)


@attrs.frozen(cache_hash=True)
class PrepareErfState(GateBloq):
    r"""Prepares $\sum_j \psi(p_j) |j\rangle$ for $\psi(p) = e^{-p} (1 + \mathrm{erf}(a p)) / 2$.

    The profile is negligible outside a short stretch, so only the low qubits are touched, and the
    cost does not grow with the period.

    Args:
        bitsize: The qubits of the p register.
        a: The steepness of the step.
        start: The first grid point, p_0.
        spacing: The distance between grid points.
        support_bitsize: The profile is cut off after 2**support_bitsize points. All by default.
        precision: The error of each rotation.
        max_temporaries: A limit to aim for, at the price of more table lookups.

    Registers:
        p: The index j of the grid point start + j * spacing.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 4.2.

    >>> PrepareErfState(5, a=2.0, start=-2.0, spacing=0.4).signature.n_qubits()
    5
    """

    bitsize: int = attrs.field(validator=attrs.validators.ge(1))
    a: float = attrs.field(validator=attrs.validators.gt(0))
    start: float
    spacing: float = attrs.field(validator=attrs.validators.gt(0))
    support_bitsize: int | None = None
    precision: float = precision_field()
    max_temporaries: int | None = attrs.field(default=None, kw_only=True)
    stage = "profile"

    def registers(self) -> dict[str, int]:
        return {"p": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        points = self.start + self.spacing * np.arange(2 ** (self.support_bitsize or self.bitsize))
        _add_profile(c, erf_profile(points, self.a), self.precision, self.max_temporaries)


@attrs.frozen(cache_hash=True)
class PrepareWindowState(GateBloq):
    r"""Prepares $\sum_{j < 2^w} e^{-j \Delta p} |j\rangle$, normalised, which is a product state.

    In the recovery window p is in this very state. Unpreparing it, in place of the paper's
    measurement of p, succeeds as often and makes the propagator a block-encoding.

    Args:
        bitsize: The qubits of the p register.
        window_bitsize: w.
        spacing: The distance between grid points.
        precision: The error of each rotation.

    Registers:
        p: The index of the grid point.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.3, for the window. Unpreparing it is
        our own.
    """

    bitsize: int
    window_bitsize: int
    spacing: float
    precision: float = precision_field()
    stage = "recovery window"

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.window_bitsize <= self.bitsize:
            raise ValueError("The window must fit in the p register.")

    def registers(self) -> dict[str, int]:
        return {"p": self.bitsize}

    def own_errors(self) -> Tally:
        return Tally(inherent_error=_ANGLE_ROUNDING * self.window_bitsize)

    def circuit(self, c: Circuit) -> None:
        for place in range(self.window_bitsize):
            y_angle = 2 * np.arctan(np.exp(-self.spacing * 2**place)) / np.pi
            rotate_y(c, c["p"][-1 - place], float(y_angle), self.precision)

"""What a problem file says, after validation."""

from __future__ import annotations

import attrs
import numpy as np

from qschr.files.shapes import Array
from qschr.functions.expression import Expression


@attrs.frozen(eq=False)
class Part:
    """One term, function(t) * values, of a matrix or vector. A constant term has no function.

    The values are float or complex. Only a matrix from a sparse file is sparse.
    """

    function: Expression | None
    values: Array


@attrs.frozen(eq=False)
class OdeTable:
    """du/dt = A u + b, with A and b the sums of their parts.

    A constant part comes first. A always has one; every other part has a non-zero entry.
    """

    A: tuple[Part, ...]
    u0: np.ndarray
    b: tuple[Part, ...]


@attrs.frozen
class TransportTable:
    """u_t = diffusivity Δu − velocity · ∇u + reaction u + source. Tuples run over the axes."""

    points: tuple[int, ...]
    length: tuple[float, ...]
    boundary: tuple[object, ...]
    scheme: str
    diffusivity: Expression
    velocity: tuple[Expression, ...]
    reaction: Expression
    source: Expression
    u0: Expression
    form: str = "advective"
    origin: tuple[float, ...] | float = 0.0


@attrs.frozen
class SchrodingerTable:
    """i u_t = −Δu / (2 mass) + potential u."""

    points: tuple[int, ...]
    length: tuple[float, ...]
    boundary: tuple[object, ...]
    mass: float
    potential: Expression
    u0: Expression
    origin: tuple[float, ...] | float = 0.0


@attrs.frozen
class WaveTable:
    """u_tt + damping u_t = speed² Δu, with u = u0 and u_t = v0 at t = 0."""

    points: tuple[int, ...]
    length: tuple[float, ...]
    boundary: tuple[object, ...]
    speed: Expression | float
    damping: Expression | float
    u0: Expression
    v0: Expression
    origin: tuple[float, ...] | float = 0.0


@attrs.frozen(eq=False)
class ReadoutTable:
    """The number that is wanted from u(time), and how well. A norm has no weights."""

    quantity: str
    weights: Expression | np.ndarray | None
    part: str
    tolerance: float
    confidence: float


@attrs.frozen
class ProblemFile:
    """An equation, its final time and, if stated, the accuracy and a lower bound on ‖u(time)‖₂."""

    time: float
    epsilon: float | None
    norm_lower_bound: float | None
    equation: OdeTable | TransportTable | WaveTable | SchrodingerTable
    readout: ReadoutTable | None = None
    norm: float | None = None

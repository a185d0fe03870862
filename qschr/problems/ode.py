"""The problem: du/dt = A(t) u + b(t)."""

import functools
import math
import operator as op
from collections.abc import Callable
from fractions import Fraction

import sympy
from qualtran.bloqs.block_encoding import BlockEncoding
from scipy.sparse.linalg import LinearOperator

from qschr.errors import InputError
from qschr.operators import Operator, from_block_encoding, from_matrix
from qschr.operators.layout import Axes
from qschr.operators.operator import exact_parts
from qschr.problems.coefficients import Coefficient, TimeDependent, as_coefficient
from qschr.problems.model import Model, Source
from qschr.problems.vectors import Vector
from qschr.validation import positive_number, real_number


def _terms(value: object, name: str, time: float) -> list[tuple[object, object]]:
    """Pairs of a `Coefficient` or a number, and what it multiplies."""
    if isinstance(value, TimeDependent):
        return [
            (as_coefficient(function, f"term {i} of {name}", time), part)
            for i, (function, part) in enumerate(value.terms, start=1)
        ]
    if isinstance(value, LinearOperator):
        raise InputError(f"{name} is a LinearOperator, whose entries are unknown. Give a matrix.")
    is_symbolic = isinstance(value, sympy.MatrixBase) and value.free_symbols
    if is_symbolic or (callable(value) and not hasattr(value, "signature")):
        raise InputError(
            f"Give a time-dependent {name} as qschr.TimeDependent([(function, value), ...]), a sum "
            "of scalar functions times fixed values."
        )
    return [(1, value)]


def _operators(values: list[object]) -> list[Operator]:
    """Plain matrices are laid out on the grid of the structured operators beside them."""
    values = [from_block_encoding(v) if isinstance(v, BlockEncoding) else v for v in values]
    axes = max((v.axes for v in values if isinstance(v, Operator)), key=len, default=None)
    return [v if isinstance(v, Operator) else from_matrix(v, axes=axes, name="A") for v in values]


def _sources(b: object, axes: Axes, time: float) -> tuple[Source, ...]:
    sources = []
    for weight, value in [] if b is None else _terms(b, "b", time):
        vector = Vector.of(value, axes, "b")
        if isinstance(weight, Coefficient):
            sources.append(Source(1, weight, vector))
        else:
            sources.append(Source(complex(*exact_parts(weight, "A weight in b")), None, vector))
    return tuple(source for source in sources if source.weight and source.vector.norm and time)


def _model(A: object, u0: object, time: float, b: object) -> Model:
    weights, values = zip(*_terms(A, "A", time), strict=True)
    pairs = list(zip(weights, _operators(list(values)), strict=True))
    zero = functools.reduce(op.add, (0 * part for _, part in pairs))
    varying = tuple(
        (w, part) for w, part in pairs if isinstance(w, Coefficient) and not part.is_zero
    )
    constant = [part if w == 1 else part * w for w, part in pairs if not isinstance(w, Coefficient)]
    fixed = functools.reduce(op.add, constant or [zero])
    peaks = [(1.0, fixed), *((float(abs(w.samples).max()), part) for w, part in varying)]
    if any(
        Fraction(peak) * Fraction(time) * (o.h1.bounds.radius + o.h2.bounds.radius) > 1e24
        for peak, o in peaks
    ):
        raise InputError("The norm of A times the time is above 1e24. Check the units of both.")
    initial, sources = Vector.of(u0, zero.axes, "u0"), _sources(b, zero.axes, time)
    if not (initial.norm or sources):
        reason = "the time is 0" if b is not None and not time else "there is no source"
        raise InputError(
            f"There is nothing to evolve: u0 is zero and {reason}. Give a nonzero u0 or b."
        )
    return Model(
        fixed=fixed, varying=varying, initial=initial, sources=sources, time=time, axes=zero.axes
    )


class LinearODE:
    """du/dt = A u + b on [0, time], with u(0) = u0.

    Args:
        A: A dense or scipy-sparse matrix, a `qschr.operators.Operator`, a Qualtran
            `BlockEncoding`, or a `TimeDependent` sum of those.
        u0: An array, a `Separable` product, or a Bloq that prepares it as a unit vector.
        time: The final time.
        b: The source, in any form that u0 takes, or a `TimeDependent` sum of them.
        epsilon: The accuracy that `build` uses if it is given none.
        norm_lower_bound: A promise that the 2-norm of u(time) is at least this. It is needed only
            where that norm is too costly to compute, and calls for fixed-point amplification.

    >>> LinearODE([[-1, 0.8], [-0.2, -0.3]], [1, 0], time=0.5)
    <LinearODE with 2 unknowns on [0, 0.5]>
    """

    def __init__(
        self,
        A: object,
        u0: object,
        time: float = 1.0,
        b: object = None,
        *,
        epsilon: float | None = None,
        norm_lower_bound: float | None = None,
    ) -> None:
        time = real_number(time, "The time", 0)
        self.epsilon = None if epsilon is None else positive_number(epsilon, "epsilon", 1)
        self.norm_lower_bound = norm_lower_bound
        if norm_lower_bound is not None:
            self.norm_lower_bound = positive_number(norm_lower_bound, "norm_lower_bound")
        self._model = _model(A, u0, time, b)
        self._recipe: tuple[Callable[..., LinearODE], dict[str, object]] = (
            LinearODE,
            {"A": A, "u0": u0, "time": time, "b": b, "epsilon": epsilon},
        )

    @property
    def time(self) -> float:
        """The final time."""
        return self._model.time

    @property
    def size(self) -> int:
        """The number of unknowns in the solution."""
        return math.prod(self.axes)

    @property
    def axes(self) -> Axes:
        """The shape of their grid."""
        return self._model.output_axes

    def __repr__(self) -> str:
        return f"<LinearODE with {self.size} unknowns on [0, {self.time:g}]>"


def model_of(problem: LinearODE) -> Model:
    """A problem's inner form, which is no part of the public interface."""
    if not isinstance(problem, LinearODE):
        raise InputError(
            f"Expected a LinearODE, not {type(problem).__name__}. Use qschr.load for a file."
        )
    return problem._model


def remade(problem: LinearODE, **changes: object) -> LinearODE:
    """The problem with another time or grid. It loses its lower bound on the norm."""
    model_of(problem)
    make, arguments = problem._recipe
    if "points" in changes:
        if "points" not in arguments:
            raise InputError("Only a PDE has a number of points to vary.")
        changes["points"] = [changes["points"]] * len(problem.axes)
    return make(**{**arguments, "norm_lower_bound": None, **changes}) if changes else problem

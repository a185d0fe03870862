"""Users' functions of space and time, and their values on a grid's points or links."""

import functools
import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
import scipy.linalg
import sympy
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs import Diagonal, Tensor
from bloqs.encodings.base import Encoding
from bloqs.encodings.links import Constant
from qschr import first_release
from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import Expression, constant, exact, parse
from qschr.functions.fits.balls import constant_part
from qschr.functions.fits.bounds import part_range
from qschr.functions.fits.encoding import Formula
from qschr.functions.fits.field import Field, Term
from qschr.functions.fits.table import precise_values
from qschr.functions.from_sympy import by_name, from_sympy, named_variables
from qschr.functions.time import TimeDependent, as_coefficient
from qschr.operators.diagonals import HEADROOM
from qschr.operators.layout import axis_bits, total_bits
from qschr.problems.pde.grid import MAX_POINTS, Grid
from qschr.validation import evaluate_at, plain_number, refuse_symbols

Spatial: TypeAlias = Expression | Callable[..., Any]
"""A formula in the axes, or a function that takes them in order."""

HALF = Fraction(1, 2)

_DOUBLE = 2.0**-50  # What a few operations in double precision may change, relatively.
_EXACT = 2.0**-190  # The same for constants that are kept to 200 bits.


def number(value: Fraction) -> Expression:
    """One of the grid's constants. A difference quotient would magnify its rounding by 1 / h²."""
    return constant(value) if first_release.is_active() else exact(value)


def as_formula(value: Any, variables: str) -> Any:
    """Text and sympy expressions as an `Expression`. Anything else is kept."""
    value = value.expr if isinstance(value, sympy.Lambda) else value
    if isinstance(value, sympy.Expr):
        return from_sympy(value, variables)
    return parse(value, variables) if isinstance(value, str) else value


def of_time_alone(function: object, name: str, time: float) -> Any:
    """A factor of a PDE's coefficient that may vary in time, and not in space."""
    if axes := sorted(named_variables(function) - {"t"}):
        raise InputError(
            f"The {name} has a function of {', '.join(axes)} where one of the time belongs. If "
            "that is what it is, name its parameter t."
        )
    if isinstance(function, sympy.Expr) and not isinstance(function, sympy.Lambda):
        refuse_symbols([s for s in function.free_symbols if str(s).lower() != "t"], f"The {name}")
    return as_coefficient(function, name, time)


def in_time(
    grid: Grid, value: Any, name: str, time: float, *, unnamed_is_time: bool = False
) -> list[tuple[Any, Any]]:
    """Pairs of a `Coefficient` or a number, and a field that does not depend on t.

    A callable whose parameters are not named x, y, z or t is a function of the axes, unless
    `unnamed_is_time`.
    """
    names = named_variables(value)
    is_function = callable(value) and not isinstance(value, Bloq)
    if names == {"t"} or (is_function and unnamed_is_time and not names):
        return [(of_time_alone(value, name, time), 1)]
    value = as_formula(value, grid.names + "t")
    pairs: Iterable[tuple[object, object]] = [(1, value)]
    if isinstance(value, TimeDependent):
        pairs = value.terms
    elif isinstance(value, Expression) and value.variables == {"t"}:
        pairs = [(value, 1)]
    elif isinstance(value, Expression) and "t" in value.variables:
        if (products := value.separate("t", "xyz")) is None:
            raise InputError(
                f"The {name} '{value}' must be a sum of products f(t) * g(x, y, z), so that "
                "each g can be loaded once."
            )
        pairs = [(function, part) for function, part in products]
    return [(of_time_alone(f, name, time), as_formula(part, grid.names)) for f, part in pairs]


def as_spatial(grid: Grid, value: Any, name: str) -> Spatial:
    """A coefficient, which must have a value between the points too."""
    value = plain_number(as_formula(value, grid.names), name)
    if isinstance(value, numbers.Number) and not isinstance(value, bool):
        if not np.isfinite(plain := np.asarray(value, complex).item()):
            raise InputError(f"{name} must be a finite number, not {value!r}.")
        return constant(plain)
    if isinstance(value, Expression):
        return value
    if callable(value) and not isinstance(value, Bloq):
        return by_name(value, grid.names, name)
    raise InputError(f"{name} must be a number, an expression or a function, not {value!r:.40}.")


def evaluated(function: Spatial, grid: Grid, name: str, *mesh: NDArray) -> NDArray:
    """At points that broadcast."""
    if isinstance(function, Expression):
        return function.evaluate(**dict(zip(grid.names, mesh, strict=True)))
    return evaluate_at(function, name, *np.broadcast_arrays(*mesh))


def product(grid: Grid, first: Spatial, second: Spatial) -> Spatial:
    """Of two functions."""
    if isinstance(first, Expression) and isinstance(second, Expression):
        return first * second
    return lambda *x: math.prod(evaluated(f, grid, "A coefficient", *x) for f in (first, second))


def sum_of(grid: Grid, functions: list[Spatial]) -> Spatial:
    """Their sum."""
    formulas = [f for f in functions if isinstance(f, Expression)]
    if len(formulas) == len(functions):
        return sum(formulas, constant(0))
    return lambda *x: sum(evaluated(f, grid, "A coefficient", *x) for f in functions)


def pinned(
    grid: Grid, function: Spatial, axis: int, index: int, shift: Fraction = Fraction(0)
) -> Spatial:
    """On the plane that lies `shift` steps after this point of the axis."""
    place = grid.at(axis, index, shift)
    if isinstance(function, Expression) and first_release.is_active():
        return function.replace(grid.names[axis], constant(place))
    if isinstance(function, Expression):
        exactly = grid.first[axis] + (index + shift) * grid.spacing[axis]
        return function.pinned(grid.names[axis], exactly, place)
    return lambda *x: function(*x[:axis], x[axis] * 0 + place, *x[axis + 1 :])


def tabulated(field: Field) -> NDArray:
    """Its values, right to the last bit even at a far origin, where a coordinate is not."""
    if first_release.is_active():
        return field.values()
    values = precise_values(field)
    return values if values.imag.any() else values.real


def _constant(bits: int, value: Fraction) -> tuple[Encoding, float]:
    """One that is next to -1, 0 or 1 is made that, which needs no rotation."""
    if first_release.is_active():
        rounding = 0.0 if value in (-1, 0, 1) else 2 * _DOUBLE
        return Constant(bits, float(np.clip(float(value), -1, 1))), rounding
    whole = float(np.clip(round(value), -1, 1))
    if abs(value) > 1 or abs(value - Fraction(whole)) <= _DOUBLE:
        return Constant(bits, whole), float(abs(value - Fraction(whole)))
    return Constant(bits, value), _EXACT


class Summand(NamedTuple):
    """weight * function, taken `shift` steps after each point of one axis."""

    weight: Fraction
    function: Spatial
    axis: int = 0
    shift: Fraction = Fraction(0)


@attrs.frozen(eq=False)
class Values:
    """A sum of functions on a grid, or on its first `shape` points."""

    grid: Grid
    summands: tuple[Summand, ...]
    shape: tuple[int, ...]
    name: str

    @classmethod
    def of(cls, grid: Grid, name: str, *summands: Summand) -> "Values":
        """On all of the grid."""
        return cls(grid, summands, grid.points, name)

    @classmethod
    def on_links(cls, grid: Grid, name: str, function: Spatial, axis: int) -> "Values":
        """At the midpoints between neighbours along an axis."""
        # The link past the edge is counted in where it needs a qubit that the others do not.
        size = grid.points[axis]
        count = size - (
            not grid.is_ring(axis) and size > 1 and axis_bits(size - 1) == axis_bits(size)
        )
        shape = (*grid.points[:axis], count, *grid.points[axis + 1 :])
        return cls(grid, (Summand(Fraction(1), function, axis, HALF),), shape, name)

    def mapped(self, scale: Fraction, offset: Fraction = Fraction(0)) -> "Values":
        """scale * these + offset."""
        scaled = [s._replace(weight=scale * s.weight) for s in self.summands]
        return attrs.evolve(
            self, summands=(*scaled, *[Summand(offset, constant(1))] * bool(offset))
        )

    @property
    def is_formula(self) -> bool:
        """Whether it holds no callable, which only a table could load."""
        return all(isinstance(s.function, Expression) for s in self.summands)

    @functools.cached_property
    def axes(self) -> range:
        """From the first to the last on which it depends."""
        names = self.grid.names
        used = [
            names.index(v) for s in self.summands for v in getattr(s.function, "variables", names)
        ]
        return range(min(used), max(used) + 1) if used else range(0)

    def field(self, axes: range, part: str = "") -> Field:
        """As a formula on these axes. `part` may be "imag"."""
        grid, terms = self.grid, []
        for weight, function, axis, shift in self.summands:
            assert isinstance(function, Expression)
            start = tuple(grid.first[a] + shift * grid.spacing[a] * (a == axis) for a in axes)
            terms.append(Term(weight, function.apply(part) if part else function, start))
        cut = slice(axes.start, axes.stop)
        return Field(tuple(terms), grid.names[cut], grid.spacing[cut], self.shape[cut], self.name)

    def _sampled(self, indices: Iterable[NDArray]) -> Iterator[NDArray]:
        """Each summand in double precision, on a product of lists of indices."""
        indices = list(indices)
        for weight, function, axis, shift in self.summands:
            lines = (self.grid.at(a, line, shift * (a == axis)) for a, line in enumerate(indices))
            yield float(weight) * evaluated(function, self.grid, self.name, *np.ix_(*lines))

    @functools.cached_property
    def array(self) -> NDArray:
        """All of the values, in double precision."""
        if math.prod(self.shape) > MAX_POINTS:
            raise TooLargeError(
                f"{self.name} is a callable, and a grid of {math.prod(self.shape)} points is too "
                "large to tabulate. Write it as a string or a sympy expression."
            )
        return sum(self._sampled(map(np.arange, self.shape)), np.zeros(self.shape))

    @property
    def array_error(self) -> float:
        """Bound on the 2-norm of what `array` loses as its summands cancel."""
        boxes = zip(self.grid.first, self.grid.spacing, self.shape, strict=True)
        far = max(abs(first / h) / count for first, h, count in boxes)
        sizes = sum(map(np.abs, self._sampled(map(np.arange, self.shape))), np.zeros(self.shape))
        return _DOUBLE * float(1 + far) * float(scipy.linalg.norm(sizes))

    def bounds(self, part: str = "real", slack: float = 0.0) -> tuple[Fraction, Fraction]:
        """On the real or the imaginary part."""
        if not self.axes:
            terms = [(w, f) for w, f, _, _ in self.summands if isinstance(f, Expression)]
            if not all(np.isfinite(f.evaluate()) for _, f in terms):
                raise InputError(f"{self.name} is not finite at the edge of the box.")
            total = sum((w * constant_part(f, part) for w, f in terms), Fraction(0))
            return total, total
        if self.is_formula:
            low, high = part_range(self.field(self.axes), part, slack)
        else:
            low, high = (float(end(getattr(self.array, part))) for end in (np.min, np.max))
        return Fraction(low), Fraction(high)

    def size(self, slack: float = 0.0) -> float:
        """Bound on their absolute values."""
        return math.hypot(*(max(map(abs, self.bounds(p, slack))) for p in ("real", "imag")))

    def least_sample(self) -> tuple[float, str]:
        """The least real part and its place: among all that a table could hold, or else some."""
        counts = [n if axis in self.axes else 1 for axis, n in enumerate(self.shape)]
        most = MAX_POINTS if math.prod(counts) <= MAX_POINTS else 4097 if len(counts) < 2 else 65
        picks = [np.unique(np.linspace(0, n - 1, min(n, most)).round()) for n in counts]
        total = sum(self._sampled(picks), np.zeros(tuple(map(len, picks)))).real
        _, _, axis, shift = self.summands[-1]
        where = enumerate(np.unravel_index(total.argmin(), total.shape))
        places = (self.grid.at(a, picks[a][i], shift * (a == axis)) for a, i in where)
        named = zip(self.grid.names, places, strict=True)
        return float(total.min()), ", ".join(f"{name} = {place:.6g}" for name, place in named)

    @property
    def is_negative(self) -> bool:
        """Whether it is so anywhere, by more than rounding.

        A large grid's bounds dip a little below a function that touches zero, so there the samples
        decide. If they are wrong, the fit of the function fails, and no wrong circuit is made.
        """
        low, high = self.bounds()
        is_loose = self.is_formula and math.prod(self.shape[a] for a in self.axes) > 2**12
        if is_loose and -2e-3 * high <= low < 0:
            return self.least_sample()[0] < -_DOUBLE * high
        return low < -_DOUBLE * high

    @property
    def headroom(self) -> Fraction:
        """The room that the scale leaves above the values. Polynomials in one axis need none."""
        functions = [s.function for s in self.summands if isinstance(s.function, Expression)]
        is_plain = len(self.axes) < 2 and all(f.is_piecewise_polynomial for f in functions)
        return Fraction(1) if is_plain or not self.is_formula else HEADROOM

    def encoding(self, part: str = "real") -> tuple[Encoding, float]:
        """A diagonal on the whole register, for values in [-1, 1], and their rounding."""
        bits = total_bits(self.grid.points)
        if not self.axes:
            return _constant(bits, self.bounds(part)[0])
        sizes = [2 ** axis_bits(n) for n in self.grid.points]
        if not self.is_formula:
            table = np.clip(getattr(self.array, part), -1, 1)
            padding = [(0, full - n) for full, n in zip(sizes, self.shape, strict=True)]
            return Diagonal(np.pad(table, padding).ravel()), _DOUBLE
        field = self.field(self.axes, "imag" * (part == "imag"))
        return Tensor(bits, [(total_bits(self.grid.points[: self.axes[0]]), Formula(field))]), 0.0

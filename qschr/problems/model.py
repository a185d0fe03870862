"""A problem in the one form that the rest of the package works with."""

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import attrs
from numpy.typing import NDArray

from qschr.errors import InputError
from qschr.functions.duration import Endless
from qschr.functions.jumps import Span
from qschr.functions.time import ONE, Remainder, TimeFunction, common_spans
from qschr.operators import Operator
from qschr.operators.layout import Axes
from qschr.operators.spectrum import top_of_h1
from qschr.problems.equation import Equation
from qschr.problems.pde.grid import Grid
from qschr.states.vector import Vector

OperatorTerms: TypeAlias = list[tuple[TimeFunction, Operator]]
VectorTerms: TypeAlias = list[tuple[TimeFunction, Vector]]

_MOST_GROWTH = 600.0  # As a logarithm. More would overflow, and is as hopeless.


@attrs.frozen(eq=False)
class Source:
    """The term weight * function(t) * vector of b. The function of a constant one is 1."""

    weight: complex
    function: TimeFunction
    vector: Vector

    def strength(self, time: float) -> float:
        """The most that it can add to the solution's norm, growth aside."""
        return float(abs(self.weight) * self.function.mean_size * (time * self.vector.norm))


class Product(NamedTuple):
    """A quadratic term: function(t) * outer ((first u) * (second u)), with * entry by entry.

    Attributes:
        places: The operators act on the model's last axes. For each, in their order, this is the
            index along the others: of the field that it adds to, and of the two that it reads.
    """

    function: TimeFunction
    outer: Operator
    first: Operator
    second: Operator
    places: tuple[tuple[int, ...], ...] = ((), (), ())

    @property
    def operators(self) -> tuple[Operator, ...]:
        """The three."""
        return self.outer, self.first, self.second

    def behind(self, row: int = 0) -> "Product":
        """With a slower axis. It reads the start of that, and adds to this row."""
        indices = zip((row, 0, 0), self.places, strict=True)
        return self._replace(places=tuple((index, *place) for index, place in indices))


def _tightened(part: Operator) -> Operator:
    """A plain matrix has the bounds of its own eigenvalues already."""
    return part.tightened() if part.given is None else part


def _known(terms: list[tuple[TimeFunction, Any]]) -> tuple[list[tuple[TimeFunction, Any]], float]:
    """Those that are no `Remainder`, and a bound on the norm of the others."""
    total = 0.0
    for function, part in (term for term in terms if isinstance(term[0], Remainder)):
        is_vector = isinstance(part, Vector)
        size = part.norm + part.error if is_vector else float(part.norm_bound) + part.rounding
        total += function.ceiling * size
    return [term for term in terms if not isinstance(term[0], Remainder)], total


def _gathered(A: OperatorTerms, time: float) -> tuple[Operator, OperatorTerms]:
    """The constant part, and the terms that vary."""
    terms = [(function.settled(), part) for function, part in A]
    steady = [part if f.value == 1 else part * f.value for f, part in terms if f.is_steady]
    fixed = _tightened(functools.reduce(operator.add, steady or [0 * part for _, part in A]))
    varying = []
    for function, part in (term for term in terms if not term[0].is_steady):
        if not part.is_zero:
            varying.append((function, _tightened(part)))
        elif part.rounding:  # What was rounded to nothing needs no clock, but is still charged.
            fixed = fixed.charged(function.ceiling * part.rounding)
    sizes = (Fraction(f.peak) * part.norm_bound for f, part in [(ONE, fixed), *varying])
    if Fraction(time) * max(sizes) > 1e24:
        raise InputError("The norm of A times the time is above 1e24. Check the units of both.")
    return fixed, varying


def _source(given: TimeFunction, vector: Vector) -> Source:
    if (function := given.settled()).is_steady:
        return Source(complex(function.value), ONE, vector)
    return Source(int(function.values.any()), function, vector)


@attrs.frozen(eq=False, kw_only=True)
class Model:
    """du/dt = (fixed + the sum of function(t) * operator) u + the products + the sources.

    Attributes:
        fixed: The constant part of A.
        varying: Its other terms.
        time: `Endless` for a steady state, which has no use for u0.
        scaling: The user's change of variables, as a matrix or its diagonal.
        n_hidden_axes: Leading axes of auxiliary unknowns. The solution is where their index is 0.
        assumptions: What this form of the problem rests on without proof.
        spent_functions: Functions of time that were left out or taken for constants.
        equation: What the user stated. The result of a reduction has none.
        grid: The box on which a PDE's solution lives, or its first field.
        fields: The points of each field of a typed equation. If there are several, the first axis
            of the solution numbers them.
        evolution: Set if its unknowns are weighted fields. That model evolves them, and this one
            does so in half the time, and undoes the weights in the other half.
        offset: What is added to the final state to give the solution, having been subtracted for
            the sake of boundary values.
        neglected: Bound on the norm of what was left out of u0, plus the integral of that for b.
        remainders: What the expansion of moving profiles leaves out of A and of b, integrated over
            the time. They are part of the rounding of `fixed`, and of `neglected`.
        norm: The user's figure for the norm of the solution, to within 1%.
        least_norm: A proved lower bound on that norm, where it would be slow to compute.
    """

    fixed: Operator
    varying: tuple[tuple[TimeFunction, Operator], ...]
    initial: Vector
    sources: tuple[Source, ...]
    time: float
    axes: Axes
    n_hidden_axes: int = 0
    assumptions: frozenset[str] = frozenset()
    spent_functions: tuple[TimeFunction, ...] = ()
    equation: Equation | None = None
    grid: Grid | None = None
    fields: Mapping[str, Grid] = attrs.field(factory=dict)
    evolution: "Model | None" = None
    offset: Vector | None = None
    neglected: float = 0.0
    remainders: tuple[float, float] = (0.0, 0.0)
    norm: float | None = None
    least_norm: float | None = None
    products: tuple[Product, ...] = ()
    scaling: NDArray | None = None

    @classmethod
    def of(
        cls,
        A: OperatorTerms,
        initial: Vector,
        b: VectorTerms,
        time: float,
        offset: Vector | None = None,
        neglected: float = 0.0,
        products: Sequence[Product] = (),
    ) -> "Model":
        """Without the terms that are zero, and with what those may hide added to `neglected`."""
        if is_steady := isinstance(time, Endless):
            initial = Vector.first(sum(initial.axes, ()), 0.0)
        products = [p for p in products if time and not any(o.is_zero for o in p.operators)]
        if products and any(isinstance(function, Remainder) for function, _ in b):
            raise InputError(
                "Beside a quadratic term, a source must be a sum of products f(t) * g(x, y, z)."
            )
        if is_steady and products:
            raise InputError(
                "A quadratic equation may have several steady states, and none is sought. Give a "
                "time that is long enough."
            )
        (A, in_operator), (b, in_source) = _known(A), _known(b)
        if in_operator:
            A = [*A, (ONE, (0 * A[0][1]).charged(in_operator))]
        neglected += time * in_source
        zero, (fixed, varying) = (
            functools.reduce(operator.add, (0 * p for _, p in A)),
            _gathered(A, time),
        )
        sources = [s for s in (_source(*term) for term in b) if s.weight and s.vector.norm and time]
        neglected += initial.error + (offset.error if offset else 0)
        neglected += time * sum(function.ceiling * vector.error for function, vector in b)
        premises = [initial.assumptions, *(s.vector.assumptions for s in sources)]
        premises += [tuple(p.function.assumptions) for p in products]
        premises += [tuple(part.assumptions) for p in products for part in p.operators]
        assumptions = zero.assumptions.union(*premises, *(f.assumptions for f, _ in (*A, *b)))
        offset = offset if offset and offset.norm else None
        if is_steady and not (sources or offset):
            raise InputError(
                "With no source and no boundary value, u = 0 is at rest, and that is no quantum "
                "state. Give a nonzero b, or a time."
            )
        if offset and not (initial.norm or sources or is_steady):  # Then u stays as it is.
            rate = sum(f.peak * float(part.h1.bounds.radius) for f, part in varying)
            growth = float(top_of_h1(fixed * Fraction(time))) + time * rate if neglected else 0
            neglected *= math.exp(min(_MOST_GROWTH, max(0.0, growth)))
            return cls.of([(ONE, zero.assuming(*assumptions))], offset, [], time, None, neglected)
        if not (initial.norm or sources or is_steady):
            reason = "the time is 0" if b and not time else "there is no source"
            raise InputError(
                f"There is nothing to evolve: u0 is zero and {reason}. Give a nonzero u0 or b."
            )
        lost = [f for f, part in A if f.settled().is_steady or (part.is_zero and part.rounding)]
        lost += [f for f, v in b if f.settled().is_steady or (not v.norm and v.error)]
        return cls(
            remainders=(time * in_operator, time * in_source),
            spent_functions=tuple(lost),
            fixed=fixed,
            varying=tuple(varying),
            initial=initial,
            sources=tuple(sources),
            time=time,
            axes=zero.axes,
            offset=offset,
            neglected=neglected,
            assumptions=assumptions,
            products=tuple(products),
        )

    @property
    def data_norm(self) -> float:
        """The norm of u0, plus the strength of each source over the time."""
        return self.initial.norm + sum(source.strength(self.time) for source in self.sources)

    @property
    def is_steady(self) -> bool:
        """Whether it asks for the steady state."""
        return isinstance(self.time, Endless)

    @property
    def is_homogeneous(self) -> bool:
        """Whether the solution is linear in u0."""
        return not (self.sources or self.offset or self.products)

    @property
    def output_axes(self) -> Axes:
        """The grid of the solution."""
        return self.axes[self.n_hidden_axes :]

    @property
    def coefficients(self) -> list[TimeFunction]:
        """All that depends on time."""
        functions = [f for f, _ in self.varying] + [source.function for source in self.sources]
        functions += [product.function for product in self.products]
        return [function for function in functions if not function.is_steady]

    @property
    def assumed_of_coefficients(self) -> frozenset[str]:
        """The assumptions that a proved clock makes needless."""
        doubtful = [*self.spent_functions, *(f for f in self.coefficients if not f.is_provable)]
        kept = (sentence for function in doubtful for sentence in function.assumptions)
        return frozenset(s for f in self.coefficients for s in f.assumptions).difference(kept)

    @property
    def spans(self) -> list[Span]:
        """The pieces of time between the coefficients' jumps."""
        return common_spans(self.coefficients)

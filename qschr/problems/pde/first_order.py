"""From the coefficients of a first-order equation on a box to its `Model`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.linalg

from qschr import first_release
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant, parse
from qschr.functions.time import Coefficient, TimeDependent
from qschr.operators import Operator, identity
from qschr.problems.model import Model
from qschr.problems.ode import make_model
from qschr.problems.pde import lifting
from qschr.problems.pde import links as transport
from qschr.problems.pde.fields import (
    Spatial,
    Summand,
    Values,
    as_formula,
    as_spatial,
    evaluated,
    in_time,
    number,
    product,
    sum_of,
)
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.sampling import multiplication, sample_source, sample_whole, vector_of
from qschr.states.vector import Separable, Vector
from qschr.validation import real_number

_ONE = Fraction(1)
_STRAY = 1e-15  # A real coefficient's imaginary part, up to this share, is rounding and is charged.


class Part(NamedTuple):
    """A `Coefficient` or 1, times a function of space."""

    function: Any
    spatial: Spatial


def _extremes(function: Any) -> np.ndarray:
    values = function.values if isinstance(function, Coefficient) else np.ones(1)
    return np.array([values.real.min(), values.real.max()])


def _on_all_links(grid: Grid, name: str, spatial: Spatial, axes: range) -> Iterator[Values]:
    for axis in axes:
        yield Values.on_links(grid, name, spatial, axis)


def _closed(grid: Grid, spatial: Spatial, axes: range, name: str) -> Spatial:
    """With 0 on a link that nothing crosses, if it has no value there, as 1/x has none at 0."""
    for axis in axes:
        for end, side in enumerate(grid.sides[axis]):
            if side.kind == "no-flux" and not _is_finite_at_edge(grid, spatial, axis, end, name):
                place = grid.at(axis, end * (grid.points[axis] - 1), Fraction(2 * end - 1, 4))
                inside = (parse(grid.names[axis], grid.names) - place) * (1 - 2 * end)
                spatial = _where(grid, inside, spatial, axis, grid.at(axis, 0))
    return spatial


def _is_finite_at_edge(grid: Grid, spatial: Spatial, axis: int, end: int, name: str) -> bool:
    try:
        with np.errstate(all="ignore"):
            Values.of(
                grid, name, Summand(_ONE, transport.edge_link(grid, spatial, axis, end))
            ).size()
    except InputError:
        return False
    return True


def _where(grid: Grid, inside: Expression, spatial: Spatial, axis: int, safe: float) -> Spatial:
    """The function where `inside` is positive. A callable is asked at a safe place elsewhere."""
    if isinstance(spatial, Expression):
        return inside.apply("heaviside") * spatial

    def masked(*x: Any) -> Any:
        is_in = evaluated(inside, grid, "", *x) > 0
        return is_in * spatial(*x[:axis], np.where(is_in, x[axis], safe), *x[axis + 1 :])

    return masked


def real_parts(
    grid: Grid, value: object, key: str, time: float, axes: range, low: float = -math.inf
) -> list[Part]:
    """A real coefficient as a sum of parts. It is checked on the links along these axes."""
    name, parts = f"The {key}", []
    for function, field in in_time(grid, value, key, time, unnamed_is_time=True):
        spatial = _closed(grid, as_spatial(grid, field, name), axes, name)
        if not isinstance(function, Coefficient):
            function, spatial = 1, product(grid, spatial, as_spatial(grid, function, name))
        elif np.iscomplexobj(function.values):
            raise InputError(f"The coefficient {function.name} must be real on [0, {time:g}].")
        parts.append(Part(function, spatial))
    (function, spatial), *others = parts
    if not others and isinstance(spatial, Expression) and not spatial.variables:
        if function == 1:
            real_number(spatial.evaluate(), name, low)
        elif low == 0 and (function.values * spatial.evaluate().real).min() < 0:
            raise InputError(
                f"The coefficient {function.name} must be real and not negative on [0, {time:g}]."
            )
    for _, spatial in parts:
        for values in _on_all_links(grid, name, spatial, axes):
            if max(map(abs, values.bounds("imag"))) > _STRAY * max(map(abs, values.bounds())):
                raise InputError(f"{name} must be real in the box.")
    for axis in axes if low == 0 else ():
        _check_not_negative(grid, parts, name, axis, time)
    return parts


def _check_not_negative(grid: Grid, parts: list[Part], name: str, axis: int, time: float) -> None:
    """At the links and on the edges, and for a coefficient that varies in time at some times."""
    varies = any(isinstance(function, Coefficient) for function, _ in parts)
    for fraction in np.linspace(0, 1, 17 if varies else 1):
        weights = [
            f(np.array([fraction])).item() if isinstance(f, Coefficient) else 1 for f, _ in parts
        ]
        frozen = [product(grid, s, constant(w)) for w, (_, s) in zip(weights, parts, strict=True)]
        total = sum_of(grid, frozen)
        links = Values.on_links(grid, name, total, axis)
        lossy = [
            end for end, side in enumerate(grid.sides[axis]) if side.kind in ("dirichlet", "robin")
        ]
        edges = [
            Values.of(grid, name, Summand(_ONE, transport.edge_link(grid, total, axis, end)))
            for end in lossy
        ]
        for values, end in zip([links, *edges], [None, *lossy], strict=True):
            if varies and math.prod(grid.points) > 2**12:
                break  # Its growth is bounded term by term, whatever its sign.
            if values.is_negative:
                least, place = values.least_sample()
                if end is not None:
                    place = f"the {('low', 'high')[end]} edge of {grid.names[axis]}"
                found = f"{least:.3g} at {place}" if least < 0 else f"negative near {place}"
                when = f" and t = {fraction * time:g}" * varies
                raise InputError(f"{name} is {found}{when}. It must not be negative.")


def _size(function: Any, time: float) -> Any:
    """|f| of a `Coefficient`."""
    if not isinstance(function, Coefficient) or function.values.min() >= 0:
        return function
    if isinstance(function.source, Expression):
        return Coefficient(function.source.apply("abs"), function.name, time)
    return Coefficient(_Mapped((function,), True), function.name, time)


@attrs.frozen
class _Mapped:
    """The product of coefficients, or its absolute value. Unlike a lambda it can be pickled."""

    factors: tuple[Coefficient, ...]
    is_absolute: bool = False

    def __call__(self, t: float) -> complex:
        value = math.prod(f(np.array([t / f.time])).item() for f in self.factors)
        return abs(value) if self.is_absolute else value


def _times(first: Any, second: Any) -> Any:
    if not (isinstance(first, Coefficient) and isinstance(second, Coefficient)):
        return second if first == 1 else first
    source: Any = _Mapped((first, second))
    if isinstance(first.source, Expression) and isinstance(second.source, Expression):
        source = first.source * second.source
    return Coefficient(source, f"{first.name} times {second.name}", first.time)


def _upwind(grid: Grid, velocity: list[Part], axis: int, time: float) -> list[Part]:
    """The diffusivity |v| h / 2."""
    half = number(grid.spacing[axis] / 2)
    if len(velocity) == 1:
        ((function, v),) = velocity
        size = v.apply("abs") if isinstance(v, Expression) else lambda *x: np.abs(v(*x))
        return [Part(_size(function, time), product(grid, size, half))]
    ranges = [
        np.outer(
            _extremes(f), np.array(Values.on_links(grid, "The velocity", v, axis).bounds(), float)
        )
        for f, v in velocity
    ]
    for sign in (1, -1):
        if sum((sign * r).min() for r in ranges) >= 0:
            return [Part(f, product(grid, v, half * constant(sign))) for f, v in velocity]
    raise InputError(
        "With the upwind scheme, a velocity that may change sign must be one product "
        "f(t) * g(x, y, z). Use the central scheme."
    )


@attrs.frozen(eq=False, kw_only=True)
class Transport:
    """u_t = factor (∇·(diffusivity ∇u) - advection + reaction_sign reaction u) + source.

    Attributes:
        diffusivity: For each axis, since upwinding adds to it.
        velocity: For each axis.
        form: "advective" or "conservative".
        reaction: Pairs of a coefficient and a field, like `source`.
    """

    grid: Grid
    time: float
    diffusivity: list[list[Part]]
    velocity: list[list[Part]]
    form: str = "advective"
    reaction: list[tuple[Any, Any]] = attrs.field(factory=list)
    reaction_name: str = "The reaction"
    reaction_sign: int = 1
    source: list[tuple[Any, Any]] = attrs.field(factory=list)
    factor: complex = 1

    @property
    def sign(self) -> int:
        """That of half the velocity's divergence, on the diagonal."""
        return 1 if self.form == "advective" else -1

    def upwinded(self) -> "Transport":
        """With each link's numerical diffusion."""
        pairs = enumerate(zip(self.diffusivity, self.velocity, strict=True))
        return attrs.evolve(
            self,
            diffusivity=[
                k + (_upwind(self.grid, v, a, self.time) if v else []) for a, (k, v) in pairs
            ],
        )

    def _by_function(self) -> list[tuple[Any, list[list[Spatial]], dict[int, Spatial]]]:
        """For each function of time, its diffusivities on each axis and its velocities."""
        groups: dict[object, tuple[Any, list[list[Spatial]], list[list[Spatial]]]] = {}
        for which, coefficient in enumerate((self.diffusivity, self.velocity)):
            for axis, parts in enumerate(coefficient):
                for function, spatial in parts:
                    key = getattr(function, "source", 1)
                    empty: Any = ([[] for _ in self.grid.points] for _ in range(2))
                    group: Any = groups.setdefault(
                        key if isinstance(key, Expression | int) else id(key), (function, *empty)
                    )
                    group[1 + which][axis] += [spatial] * (spatial != constant(0))
        return [
            (function, kappas, {a: sum_of(self.grid, v) for a, v in enumerate(speeds) if v})
            for function, kappas, speeds in groups.values()
        ]

    def operator_terms(self) -> list[tuple[Any, Operator]]:
        """A, without `factor`."""
        grid, sign, terms = self.grid, self.sign, []
        for function, kappas, velocities in self._by_function():
            total, largest = 0 * identity(*grid.points), Fraction(0)
            for axis, kappa in enumerate(sum_of(grid, some) for some in kappas):
                along = transport.diffusion(grid, kappa, axis, "The diffusivity")
                if axis in velocities:
                    velocity = velocities[axis]
                    skew = transport.skew_advection(grid, velocity, axis, "The velocity")
                    largest = max(largest, skew.norm_bound)
                    edges = transport.advection_edges(grid, velocity, axis, sign, skew.norm_bound)
                    along = transport.with_edges(grid, along, kappa, axis, edges) + skew
                total += along.charged(transport.stray(grid, axis, kappa, velocities.get(axis)))
            terms.append(
                (
                    function,
                    total
                    + sign * transport.half_divergence(grid, velocities, "The velocity", largest),
                )
            )
        return terms + self.reaction_terms()

    def reaction_terms(self) -> list[tuple[Any, Operator]]:
        """The last of `operator_terms`."""
        return [
            (f, self.reaction_sign * multiplication(self.grid, field, self.reaction_name))
            for f, field in self.reaction
        ]

    def lifted_sources(self, lift: lifting.Lift) -> Iterator[tuple[Any, Values, float]]:
        """f A φ with the sides' values, without `factor`, and the norm of what each leaves out."""
        grid = self.grid
        for function, kappas, velocities in self._by_function():
            terms = [(sum_of(grid, k), a, "diffusion") for a, k in enumerate(kappas) if k]
            terms += [(velocity, axis, self.form) for axis, velocity in velocities.items()]
            found = [lifting.residual(grid, lift, *term) for term in terms]
            values = _values(grid, [summand for summands, _ in found for summand in summands])
            yield _times(lift.function, function), values, sum(miss for _, miss in found)
        for function, field in self.reaction if lift.phi != constant(0) else ():
            spatial = product(grid, _as_function(grid, field, self.reaction_name), lift.phi)
            if not isinstance(function, Coefficient):
                function, spatial = 1, product(grid, spatial, as_spatial(grid, function, ""))
            values = _values(grid, [Summand(_ONE * self.reaction_sign, spatial)])
            yield _times(lift.function, function), values, 0.0

    def model(self, u0: object) -> Model:
        """With this initial field."""
        grid, lifts = self.grid, lifting.lifts(self.grid, self.time)
        sources = [
            (f, part)
            for f, field in self.source
            for part in sample_source(grid, field, "The source")
        ]
        neglected = 0.0
        for lift in lifts:
            pushes = [(*push, self.factor) for push in self.lifted_sources(lift)]
            pushes.append((lift.slope, _values(grid, [Summand(_ONE, lift.phi)]), 0.0, -1))
            for function, values, miss, factor in (push for push in pushes if push[0] != 0):
                scaled = [
                    s._replace(function=product(grid, s.function, constant(factor)))
                    for s in values.summands
                ]
                floor = 0.0 if function is lift.slope else lift.floor / _peak(function)
                vector, error = lifted_vector(_values(grid, scaled), floor)
                sources += [] if vector is None else [(function, vector)]
                neglected += self.time * _peak(function) * (miss + error)
        A = TimeDependent([(f, part * self.factor) for f, part in self.operator_terms()])
        start, end = (
            sum((lift.phi * constant(lift.at(t)) for lift in lifts), constant(0)) for t in (0, 1)
        )
        b = TimeDependent(sources) if sources else None
        model = make_model(A, less(grid, u0, start), self.time, b, offset_of(grid, end), neglected)
        return on_grid(model, grid, lifts)


def on_grid(model: Model, grid: Grid, lifts: list[lifting.Lift]) -> Model:
    """With its grid, and with what an earlier release's boundary values take on trust."""
    if first_release.is_active() and any(lift.phi != constant(0) for lift in lifts):
        model = attrs.evolve(model, assumptions=model.assumptions | {first_release.ASSUMPTION})
    return attrs.evolve(model, grid=grid)


def _peak(function: Any) -> float:
    return float(np.abs(getattr(function, "values", function)).max()) or 1.0


def _as_function(grid: Grid, field: Any, name: str) -> Spatial:
    """A field that is wanted at the points alone, and so may be an array."""
    if not isinstance(field, Separable) and not np.ndim(field):
        return as_spatial(grid, field, name)
    array = Vector.of(sample_whole(grid, field, name), grid.points, name).array()
    return lambda *_: array.reshape(grid.points)


def lifted_vector(values: Values, floor: float) -> tuple[Any, float]:
    """A source, unless its 2-norm is below the floor, and a bound on its distance from them."""
    if not values.summands:
        return None, 0.0
    vector = vector_of(values)
    if first_release.is_active():
        return vector, 0.0
    error = 0.0 if values.is_formula else values.array_error
    if isinstance(vector, np.ndarray) and (norm := float(scipy.linalg.norm(vector))) <= floor:
        return None, error + norm
    return vector, error


def _values(grid: Grid, summands: list[Summand]) -> Values:
    kept = (s for s in summands if s.weight and s.function != constant(0))
    return Values.of(grid, "The source that the boundary values make", *kept)


def offset_of(grid: Grid, phi: Expression) -> Any:
    """φ as a vector, unless it is zero."""
    return None if phi == constant(0) else sample_whole(grid, phi, "A boundary value")


def less(grid: Grid, u0: Any, phi: Expression) -> Any:
    """u0 - φ as a vector."""
    if phi == constant(0):
        return sample_whole(grid, u0, "u0")
    u0 = constant(u0) if isinstance(u0, int | float | complex) else as_formula(u0, grid.names)
    if isinstance(u0, Expression):
        return sample_whole(grid, u0 + phi * constant(-1), "u0")
    vector = Vector.of(sample_whole(grid, u0, "u0"), grid.points, "u0")
    lifted = Vector.of(sample_whole(grid, phi, "A boundary value"), grid.points, "A boundary value")
    if first_release.is_active():
        return vector.array().reshape(grid.points) - _values(grid, [Summand(_ONE, phi)]).array
    return (vector.array() - lifted.array()).reshape(grid.points)

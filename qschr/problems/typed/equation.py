"""A PDE as the user typed it."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs

from qschr.descriptions.stated import Description
from qschr.errors import InputError
from qschr.functions.duration import Endless, duration, never_steady
from qschr.functions.expression import Expression, constant
from qschr.functions.on_grid import bounds, largest
from qschr.functions.scope import Scope
from qschr.problems.equation import Equation, Feature
from qschr.problems.model import Model
from qschr.problems.pde.coefficients import read_datum
from qschr.problems.pde.description import box_rows
from qschr.problems.pde.grid import Grid, trial_points
from qschr.problems.pde.keys import EDGE_KEYS, ORDERS
from qschr.problems.pde.presets import Boundary, DampedWave, Preset
from qschr.problems.pde.smoothing import is_smoothed
from qschr.problems.pde.terms import Datum, as_function
from qschr.problems.plain import Plain
from qschr.problems.problem import LinearODE, problem_of
from qschr.problems.split import Splitting
from qschr.problems.typed.assembly import Assembly
from qschr.problems.typed.box import Domain, box_of
from qschr.problems.typed.coefficient import Coefficient
from qschr.problems.typed.description import described
from qschr.problems.typed.entries import in_time
from qschr.problems.typed.model import Discrete
from qschr.problems.typed.named import as_named
from qschr.problems.typed.normal import NormalForm, system_of
from qschr.problems.typed.plain import plain_system
from qschr.problems.typed.posed import check_posed, seams
from qschr.problems.typed.products import quadrics, with_reach
from qschr.problems.typed.reading import FieldEquation, axes_named, quoting, rows_of
from qschr.problems.typed.steady import relaxing
from qschr.problems.typed.values import lift, rate_of, with_lifts
from qschr.validation import as_list, copied, per_axis


def _initial(lift: Coefficient, rate: int) -> Expression:
    return rate_of(lift, rate).expression.replace("t", constant(0))


def _is_by_field(boundary: object) -> bool:
    return isinstance(boundary, Mapping) and not boundary.keys() <= EDGE_KEYS


@attrs.frozen(eq=False, kw_only=True)
class Typed(Equation):
    """The arguments of `pde`, and whether the points and the order are the planner's."""

    equation: Any = attrs.field(converter=copied)
    u0: Any = attrs.field(converter=copied)
    time: object
    v0: Any = attrs.field(converter=copied)
    axes: Any = attrs.field(converter=copied)
    parameters: Any = attrs.field(converter=copied)
    points: Any = attrs.field(converter=copied)
    order: Any
    length: Any = attrs.field(converter=copied)
    origin: Any = attrs.field(converter=copied)
    boundary: Any = attrs.field(converter=copied)
    is_chosen: bool = False

    @property
    def is_open(self) -> bool:
        return self.points is None

    @cached_property
    def scope(self) -> Scope:
        """Its axes and parameters."""
        if not isinstance(parameters := self.parameters or {}, Mapping):
            raise InputError('parameters must map names to values, as in {"k": 0.5}.')
        if self.axes is not None:
            return Scope.of(as_list(self.axes), parameters)
        edges = self.boundary.values() if _is_by_field(self.boundary) else [self.boundary]
        count = max(len(as_list(v)) for v in (self.points, self.length, self.origin, *edges))
        if not (names := axes_named(as_list(self.equation))) and count > 3:
            raise InputError(f"There are {count} axes, so give their names as axes.")
        return Scope.of(names or [*"xyz"[:count]], parameters)

    @contextlib.contextmanager
    def _spelling(self) -> Iterator[None]:
        scope = self.scope
        try:
            yield
        except InputError as error:
            raise type(error)(scope.spelt(str(error))) from None

    @cached_property
    def _duration(self) -> float:
        return duration(self.time)

    @property
    def _is_steady(self) -> bool:
        return isinstance(self._duration, Endless)

    @cached_property
    def _typed_rows(self) -> list[FieldEquation]:
        return rows_of(as_list(self.equation), self.scope, self._is_steady)

    @cached_property
    def _rows(self) -> list[FieldEquation]:
        return relaxing(self._typed_rows, self._sign) if self._is_steady else self._typed_rows

    @property
    def _is_quadratic(self) -> bool:
        return any(row.products for row in self._rows)

    def _by_field(self, given: Any, name: str) -> dict[int, Any]:
        fields = [row.field for row in self._typed_rows]
        if not isinstance(given, Mapping):
            if len(fields) > 1 and not (isinstance(given, int | float) and not given):
                raise InputError(f"Give {name} of a system by field, as in {{{fields[0]!r}: ...}}.")
            return {0: given}
        for key in (key for key in given if key not in fields):
            raise InputError(f"{name} names {key!r}, but the fields are {', '.join(fields)}.")
        return {fields.index(key): value for key, value in given.items()}

    def _edges(self, given: Any) -> Any:
        """With its values read in the equation's scope."""
        if isinstance(given, Mapping):
            read = {"value": lambda v: self.scope.read(v, in_time=True), "rate": self._number}
            return {k: read.get(k, self._edges)(v) for k, v in given.items()}
        return [self._edges(side) for side in given] if isinstance(given, list | tuple) else given

    def _number(self, given: Any) -> Any:
        found = self.scope.read(given)
        return found.evaluate().item() if isinstance(found, Expression) else found

    def _box_keys(self, boundary: Any) -> tuple[list, list, list, list]:
        count, edges = len(self.scope.axes), self._edges(boundary)
        points, length, origin, edges = (
            per_axis(value[0] if len(value := as_list(given)) == 1 else value, count, name)
            for name, given in zip(
                ("points", "length", "origin", "boundary"),
                (
                    trial_points(count) if self.is_open else self.points,
                    self.length,
                    self.origin,
                    edges,
                ),
                strict=True,
            )
        )
        return points, [*map(self._number, length)], edges, [*map(self._number, origin)]

    @cached_property
    def _boundaries(self) -> dict[int, Any]:
        return self._by_field(self.boundary, "boundary") if _is_by_field(self.boundary) else {}

    @cached_property
    def _first_boundary(self) -> Any:
        return self._boundaries[min(self._boundaries)] if self._boundaries else self.boundary

    @cached_property
    def _shared(self) -> Grid:
        """With the edges of the fields that are given none of their own."""
        points, length, edges, origin = self._box_keys(self._first_boundary)
        grid = Grid.of(points, length, edges, origin, self.scope)
        if not self._boundaries:
            return grid
        edges = ["periodic" if grid.is_ring(a) else "dirichlet" for a in range(len(points))]
        return Grid.of(points, length, edges, origin, self.scope)

    def _sign(self, factor: Coefficient) -> int:
        field = self._shared.on_points("A factor", factor.expression)
        with contextlib.suppress(InputError):
            low, high = bounds(field)
            return 0 if largest(field, "imag") else (low > 0) - (high < 0)
        return 0

    @cached_property
    def _plain_system(self) -> NormalForm:
        return system_of(self._rows, self.scope.letters, self._sign, self._is_steady)

    @cached_property
    def box(self) -> Domain:
        """The points and the edges of each field."""
        if (order := 2 if self.order is None else self.order) not in ORDERS:
            raise InputError(f"The order must be 2, 4, 6 or 8, not {order!r}.")
        own = {f: Grid.of(*self._box_keys(b), self.scope) for f, b in self._boundaries.items()}
        shared = attrs.evolve(self._shared, is_chosen=self.is_chosen or self.is_open)
        return box_of(with_reach(self._plain_system, self._rows), shared, own, int(order))

    def grids(self) -> list[Grid]:
        return self.box.grids

    def _given(self, name: str) -> list[Any]:
        given = self._by_field(getattr(self, name), name)
        return [self.scope.read(given.get(field, 0)) for field in range(len(self._rows))]

    @cached_property
    def _named(self) -> Preset | None:
        count = len(self.scope.axes)
        found = (
            as_named(self._plain_system, count)
            if self.box.order == 2 and not self._is_quadratic
            else None
        )
        (u0, *_), (v0, *_) = self._given("u0"), self._given("v0")
        is_sum = isinstance(u0, Expression) and len(u0.separate(*self.scope.letters) or ()) > 1
        values = (edge.value for sides in self.box.grid.sides for edge in sides)
        is_driven = any(isinstance(v, Expression) and "t" in v.variables for v in values)
        if not found or (is_sum and count > 3) or (is_driven and found[0] is DampedWave):
            return None
        (kind, own), (points, length, edges, origin) = found, self._box_keys(self._first_boundary)
        own |= {"u0": u0} | ({"v0": v0} if kind is DampedWave else {})
        return kind(
            points, self.time, length, edges, origin, own, self.scope, self.box.grid.is_chosen
        )

    def _data(self, name: str, lifts: list[Coefficient]) -> list[Datum]:
        found = []
        for grid, given, phi in zip(self.box.grids, self._given(name), lifts, strict=True):
            datum = read_datum(grid, given, name)
            start = _initial(phi, name == "v0")
            found.append(datum if start.is_zero else as_function(grid, datum) - start)
        return found

    @cached_property
    def _unsmoothed(self) -> Discrete:
        system, box, letters = self._plain_system, self.box, self.scope.letters
        rows, reach = self._rows, with_reach(system, self._rows)
        lifts = [lift(reach, box, field, self._duration) for field in range(len(rows))]
        if self._is_steady and any("t" in phi.variables for phi in lifts):
            raise never_steady("a boundary value")
        if any(lifts):
            system = system_of(
                with_lifts(rows, lifts, letters), letters, self._sign, self._is_steady
            )
        for form in system.forms:
            for base in form.coefficient.doubtful:
                for _, part in in_time(Coefficient.of(base), box.grid, self._duration, "a term"):
                    if largest(box.grids[form.test.field].on_points("A coefficient", part), "imag"):
                        with quoting(*form.texts):
                            raise InputError(
                                f"{base} is not real in the box. Write its parts with i."
                            )
        starts, speeds = self._data("u0", lifts), self._data("v0", lifts)
        return Discrete(
            assembly=Assembly(system, box),
            time=self._duration,
            starts=[constant(0)] * len(rows) if self._is_steady else starts,
            quadrics=quadrics(rows, box),
            speeds=speeds,
            lifts=[phi.expression for phi in lifts],
        )

    @cached_property
    def _discrete(self) -> Discrete:
        return self._unsmoothed.smoothed()

    def model(self) -> Model:
        with self._spelling():
            system, box = self._plain_system, self.box
            for field, given in enumerate(self._given("v0")):
                if system.rates[field] == 1 and not (isinstance(given, int | float) and not given):
                    raise InputError(
                        f"{system.fields[field]} is of first order in time, and has no v0."
                    )
            check_posed(system, box, self._duration)
            model = (self._named or self._discrete).model()
            doubts = seams(system, self._rows, box, self._duration, is_named=bool(self._named))
            return attrs.evolve(
                model,
                grid=box.grid,
                fields=dict(zip(system.fields, box.grids, strict=True)),
                assumptions=model.assumptions.union(doubts),
            )

    @property
    def has_split(self) -> bool:
        if self._named:
            return self._named.has_split
        system = self._plain_system
        return (
            not self._is_quadratic
            and max(system.rates) == 1
            and any(len(f.axes) in (2, 4) for f in system.forms)
        )

    def split(self) -> Splitting:
        with self._spelling():
            return (self._named or self._discrete).split()

    def plain(self) -> Plain:
        if self._named:
            return self._named.plain()
        raw, own = self._unsmoothed, self._discrete
        data = [self._given("u0"), self._given("v0")]
        for rate, pairs in enumerate(((raw.starts, own.starts), (raw.speeds, own.speeds))):
            for field, (before, after) in enumerate(zip(*pairs, strict=True)):
                if is_smoothed(self.box.grids[field], before):
                    data[rate][field] = after + _initial(Coefficient.of(own.lifts[field]), rate)
        return plain_system(
            own.assembly.system, self.box, data[0], data[1], own.lifts, own.time, own.quadrics
        )

    def on_grid(self, points: tuple[int, ...] | None) -> "Typed":
        return attrs.evolve(self, points=points, axes=self.scope.axes, is_chosen=False)

    def on_chosen_grid(self, points: tuple[int, ...], order: int) -> "Typed":
        return attrs.evolve(self.on_grid(points), order=order, is_chosen=True)

    def features(self) -> list[Feature]:
        if self._named:
            return self._named.features()
        discrete, grid = self._unsmoothed, self.box.grid
        system = discrete.assembly.system
        functions = [
            (form.coefficient, len(form.axes) > 1) for form in (*system.forms, *system.dampers)
        ]
        functions += [(c, True) for c in (*system.scales, *system.rights)]
        functions += [(c, False) for c in (*system.sources, *map(Coefficient.of, discrete.lifts))]
        functions += [(quadric.coefficient, False) for quadric in discrete.quadrics]
        found = [
            Feature(part, is_conductance)
            for function, is_conductance in functions
            for _, part in in_time(function, grid, self._duration, "a term")
        ]
        return found + [Feature(as_function(grid, d)) for d in (*discrete.starts, *discrete.speeds)]

    def describe(self, model: Model) -> Description:
        given = attrs.asdict(self, recurse=False, filter=attrs.filters.exclude("time", "is_chosen"))
        given["equation"] = as_list(self.equation)
        points, length, _, origin = self._box_keys(self._first_boundary)
        spans = box_rows(points, self.scope.axes, origin, length)
        system, is_named = self._plain_system, self._named is not None
        if not (is_named or self.is_open) and self._unsmoothed.is_rough:
            spans["Smoothed"] = "the data and sources that have a kink or a jump"
        return described(pde, given, system, self.box, spans, is_named=is_named)


def pde(
    equation: object,
    u0: object = 0,
    time: float | str = 1.0,
    *,
    v0: object = 0,
    axes: Sequence[str] | None = None,
    parameters: Mapping[str, object] | None = None,
    points: int | Sequence[int] | None = None,
    order: int | None = None,
    length: float | Sequence[float] = 1.0,
    origin: float | Sequence[float] = 0.0,
    boundary: Boundary = "dirichlet",
    epsilon: float | None = None,
    norm_lower_bound: float | None = None,
    norm: float | None = None,
) -> LinearODE:
    """Any linear or quadratic PDE on a box, as a paper writes it. The solution is its fields.

    Args:
        equation: Text or sympy's `Eq`, or a list with one for each field. A derivative is `u_t`,
            `u_xy`, `diff(expression, x, ...)` or `laplace(expression)`.
        u0: As for `advection_diffusion`. For a system it is a mapping by field, and a field that
            it leaves out starts at 0.
        time: The final time, or "steady". A steady equation needs no u0 and no u_t.
        v0: Likewise, the rate at t = 0 of a field with a second derivative in time.
        axes: Their names. By default x, y and z, as many as the other arguments list.
        parameters: Numbers, or expressions in the axes, t and earlier parameters, by name. Every
            expression of the problem may use them.
        points: The number of unknowns along every axis, or along each. Without it, the planner
            chooses a grid on which the equation's own solution is met.
        order: Of the differences: 2, 4, 6 or 8. By default 2, or the planner's with its points.
        length: As for `advection_diffusion`, like `origin`.
        boundary: Likewise, or a mapping by field. A fourth derivative needs "hinged", "clamped",
            "sliding" or "periodic".
        epsilon: As for `LinearODE`, like the last two.

    >>> pde(["p_t = -v_x", "v_t = -p_x/rho"], {"p": "sin(pi*x)"}, parameters={"rho": 2}, points=64)
    <LinearODE with 128 unknowns on [0, 1]>
    """
    typed = Typed(
        equation=equation,
        u0=u0,
        time=time,
        v0=v0,
        axes=axes,
        parameters=parameters,
        points=points,
        order=order,
        length=length,
        origin=origin,
        boundary=boundary,
    )
    return problem_of(typed, epsilon, norm_lower_bound, norm)

"""The equations that have a name. Each is a short list of terms."""

import abc
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from qschr.descriptions.stated import Description, Stated, listed, stated
from qschr.errors import InputError
from qschr.functions.callables import named_variables
from qschr.functions.duration import Endless, duration, second_order
from qschr.functions.expression import Expression, constant
from qschr.functions.given import TimeDependent
from qschr.functions.on_grid import bounds
from qschr.functions.scope import Scope
from qschr.functions.time import ONE
from qschr.problems.equation import Equation, Feature
from qschr.problems.model import Model
from qschr.problems.pde import plain
from qschr.problems.pde.coefficients import read_data, read_datum, read_function, read_real
from qschr.problems.pde.description import box_rows, edges_in_words, unusual
from qschr.problems.pde.first_order import first_order_model
from qschr.problems.pde.gradient import split_of
from qschr.problems.pde.grid import Grid, number, trial_points
from qschr.problems.pde.keys import OWN_KEYS
from qschr.problems.pde.lifting import edge_values
from qschr.problems.pde.links import DIFFUSIVITY, VELOCITY
from qschr.problems.pde.smoothing import averaged, smoothed
from qschr.problems.pde.terms import Pde, PdeTerm, Separated, as_function
from qschr.problems.pde.wave import Wave
from qschr.problems.plain import Plain
from qschr.problems.problem import LinearODE, problem_of
from qschr.problems.split import Splitting
from qschr.validation import as_list, copied, per_axis, positive_number

Boundary = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]

_MEANS = {"diffusivity": -1, "speed": -2, "reaction": 1, "potential": 1, "damping": 1}
"""The power of each coefficient that is averaged across a jump."""


def _smoothed_source(grid: Grid, source: Any) -> Any:
    if isinstance(source := grid.read(source, in_time=True), TimeDependent):
        return TimeDependent([(f, _smoothed_source(grid, part)) for f, part in source.terms])
    if named_variables(source) == {"t"}:
        return TimeDependent([(source, smoothed(grid, constant(1)))])
    is_read = isinstance(source, Expression)
    return smoothed(grid, source if is_read else read_function(grid, source, "The source"))


@attrs.frozen(eq=False)
class Preset(Equation):
    """An equation on a box, as the user gave it.

    Attributes:
        name: In a problem file.
        coefficients: u0, and the arguments that are this equation's own.
        is_chosen: Whether the points are the planner's.
    """

    name: ClassVar[str]

    points: Any = attrs.field(converter=copied)
    time: object
    length: object = attrs.field(converter=copied)
    boundary: object = attrs.field(converter=copied)
    origin: object = attrs.field(converter=copied)
    coefficients: dict[str, Any] = attrs.field(converter=copied)
    scope: Scope | None = None
    is_chosen: bool = False

    @property
    def is_open(self) -> bool:
        return self.points is None

    @cached_property
    def grid(self) -> Grid:
        """Its box."""
        keys = self.length, self.boundary, self.origin, self.coefficients.get("velocity")
        points = (
            trial_points(max(len(as_list(key)) for key in keys)) if self.is_open else self.points
        )
        grid = Grid.of(points, self.length, self.boundary, self.origin, self.scope)
        return attrs.evolve(grid, is_chosen=self.is_chosen or self.is_open)

    def grids(self) -> list[Grid]:
        return [self.grid]

    @cached_property
    def _given(self) -> dict[str, Any]:
        """The `coefficients`, with the data and the jumps as this grid takes them."""
        grid, given = self.grid, dict(self.coefficients)
        for key in (key for key in ("u0", "v0", "source") if key in given and grid.is_chosen):
            if key == "source":
                given[key] = _smoothed_source(grid, given[key])
            else:
                given[key] = smoothed(grid, read_function(grid, given[key], key))
        for name in (name for name in _MEANS if name in given and grid.is_chosen):
            given[name] = averaged(grid, given[name], _MEANS[name])
        return given

    @property
    def axes(self) -> range:
        """Their numbers."""
        return range(len(self.grid.points))

    @abc.abstractmethod
    def terms(self, grid: Grid, time: float, given: dict[str, Any]) -> Pde:
        """It as data."""

    def _pde(self, given: dict[str, Any]) -> Pde:
        for key, options in OWN_KEYS[self.name].items():
            if isinstance(options, tuple) and (word := self.coefficients[key]) not in options:
                raise InputError(
                    f"The {key} must be {options[0]!r} or {options[1]!r}, not {word!r}."
                )
        for edge in (edge for sides in self.grid.sides for edge in sides if edge.order > 2):
            raise InputError(f"A {edge.kind} edge needs an equation of the fourth order.")
        return self.terms(self.grid, duration(self.time), given)

    def model(self) -> Model:
        pde = self._pde(self._given)
        model = first_order_model(pde) if len(pde.initial) == 1 else Wave(pde).model()
        return attrs.evolve(model, grid=pde.grid)

    def split(self) -> Splitting:
        return split_of(self._pde(self._given))

    def on_grid(self, points: tuple[int, ...] | None) -> "Preset":
        return attrs.evolve(self, points=points, length=self._lengths, is_chosen=False)

    def on_chosen_grid(self, points: tuple[int, ...], order: int) -> "Preset":
        return attrs.evolve(self, points=points, is_chosen=True)

    @property
    def _lengths(self) -> list:
        return per_axis(self.length, len(self.axes), "length")

    def features(self) -> list[Feature]:
        pde = self._pde(self.coefficients)
        values = (v for _, group in edge_values(pde.grid, pde.time) for v in group.values())
        return pde.features() + list(map(Feature, values))

    def _described(self, make: Callable[..., object], formula: str, **own: Stated) -> Description:
        """With the arguments of `make` that are not its defaults. `own` replaces any of them."""
        grid = self.grid
        box = {
            name: per_axis(getattr(self, name), len(self.axes), name)
            for name in ("length", "origin", "boundary")
        }
        rows = {"Equation": formula}
        rows |= box_rows(grid.points, grid.names, box["origin"], box["length"])
        for name, sides in zip(grid.names, grid.sides, strict=True):
            rows[f"Edges in {name}"] = edges_in_words(sides)
        given = {
            name: stated(value) for name, value in self.coefficients.items() if name not in own
        }
        rows |= {name: (given | own)[name].words for name in self.coefficients}
        shared = {
            name: stated(values[0]) if len({*map(stated, values)}) == 1 else listed(values)
            for name, values in box.items()
        }
        arguments = {"points": listed(grid.points)} | unusual(make, shared | given | own)
        if self.is_open:  # The lengths then say how many axes there are.
            arguments["length"] = listed(box["length"])
            del arguments["points"]
        return Description(make.__name__, arguments, rows)


def _upwind(grid: Grid, velocity: list[Separated], axis: int) -> list[Separated]:
    """The diffusivity |v| h / 2."""
    half, parts = number(grid.spacing[axis] / 2), [(f, as_function(grid, v)) for f, v in velocity]
    if len(parts) == 1:
        return [Separated(f.apply("abs"), v.apply("abs") * half) for f, v in parts]
    ends = [
        np.outer(
            [f.values.min(), f.values.max()],
            np.array(bounds(grid.on_links(VELOCITY, v, axis)), float),
        )
        for f, v in parts
    ]
    for sign in (1, -1):
        if sum((sign * end).min() for end in ends) >= 0:
            return [Separated(f.trusted(), v * (half * sign)) for f, v in parts]
    raise InputError(
        "With the upwind scheme, a velocity that may change sign must be one product "
        "f(t) * g(x, y, z). Use the central scheme."
    )


class AdvectionDiffusion(Preset):
    """See `advection_diffusion`."""

    name, has_split = "advection-diffusion", True

    @property
    def _speeds(self) -> list:
        given = self.coefficients["velocity"]
        count = len(self.axes)
        return per_axis([0] * count if given is None else given, count, "velocity", shared=False)

    def terms(self, grid: Grid, time: float, given: dict[str, Any]) -> Pde:
        kappa = read_real(grid, given["diffusivity"], "diffusivity", time, self.axes, 0)
        side = "inner" if given["form"] == "advective" else "outer"
        spread, flow = [], []
        for axis, speed in enumerate(self._speeds):
            velocity = read_real(grid, speed, "velocity", time, range(axis, axis + 1))
            parts = kappa + (_upwind(grid, velocity, axis) if given["scheme"] == "upwind" else [])
            spread += [PdeTerm(DIFFUSIVITY, part, (axis,), (axis,)) for part in parts]
            derivative: dict[str, Any] = {side: (axis,)}
            flow += [PdeTerm(VELOCITY, part, sign=-1, **derivative) for part in velocity]
        reaction = read_data(grid, given["reaction"], "reaction", time)
        return Pde(
            grid=grid,
            time=time,
            terms=[*spread, *flow, *(PdeTerm("The reaction", part) for part in reaction)],
            sources=read_data(grid, given["source"], "source", time),
            initial={"u": read_datum(grid, given["u0"], "u0")},
        )

    def plain(self) -> Plain:
        return plain.transport(self.grid, self._given | {"velocity": self._speeds})

    def describe(self, model: Model) -> Description:
        flow = "velocity·∇u" if self.coefficients["form"] == "advective" else "∇·(velocity u)"
        formula = f"∂u/∂t = ∇·(diffusivity ∇u) − {flow} + reaction u + source"
        found = self._described(advection_diffusion, formula, velocity=listed(self._speeds))
        del found.rows["form"]  # The formula shows it.
        return found


class DampedWave(Preset):
    """See `damped_wave`."""

    name = "damped-wave"

    def terms(self, grid: Grid, time: float, given: dict[str, Any]) -> Pde:
        if isinstance(time, Endless):
            raise second_order()
        speed, *others = read_real(grid, given["speed"], "speed", time, self.axes, 0)
        if others:
            raise InputError("The speed must be one product f(t) * g(x, y, z).")
        if not (in_space := as_function(grid, speed.space)).variables:
            positive_number(in_space.evaluate(), "The speed")
        damping = read_real(grid, given["damping"], "damping", time, self.axes, 0)
        if len(damping) > 1 and all(part.time.is_steady for part in damping):
            raise InputError("A damping that does not depend on t must be one field.")
        terms = [
            PdeTerm("1", Separated(ONE, constant(1)), row="u", field="v"),
            *(PdeTerm("The speed", speed, (a,), (a,), row="v", is_squared=True) for a in self.axes),
            *(PdeTerm("The damping", part, sign=-1, row="v", field="v") for part in damping),
        ]
        initial = {name: read_datum(grid, given[f"{name}0"], f"{name}0") for name in "uv"}
        return Pde(grid=grid, time=time, terms=terms, initial=initial)

    def plain(self) -> Plain:
        return plain.wave(self.grid, self._given)

    def describe(self, model: Model) -> Description:
        formula = "∂²u/∂t² + damping ∂u/∂t = ∇·(speed² ∇u), with ∂u/∂t = v0 at t = 0"
        return self._described(damped_wave, formula)


class Schrodinger(Preset):
    """See `schrodinger`."""

    name = "schrodinger"

    def terms(self, grid: Grid, time: float, given: dict[str, Any]) -> Pde:
        kinetic = Separated(ONE, constant(0.5 / positive_number(given["mass"], "The mass")))
        potential = read_data(grid, given["potential"], "potential", time)
        terms = [PdeTerm(DIFFUSIVITY, kinetic, (axis,), (axis,)) for axis in self.axes]
        terms += [PdeTerm("The potential", part, sign=-1) for part in potential]
        initial = {"u": read_datum(grid, given["u0"], "u0")}
        return Pde(grid=grid, time=time, terms=terms, initial=initial, factor=1j)

    def plain(self) -> Plain:
        return plain.schrodinger(self.grid, self._given)

    def describe(self, model: Model) -> Description:
        return self._described(schrodinger, "i ∂u/∂t = −Δu / (2 mass) + potential u")


def advection_diffusion(
    points: int | Sequence[int] | None = None,
    u0: object = 0,
    time: float | str = 1.0,
    *,
    length: float | Sequence[float] = 1.0,
    origin: float | Sequence[float] = 0.0,
    boundary: Boundary = "dirichlet",
    diffusivity: object = 0,
    velocity: object = None,
    reaction: object = 0,
    source: object = 0,
    form: str = "advective",
    scheme: str = "central",
    epsilon: float | None = None,
    norm_lower_bound: float | None = None,
    norm: float | None = None,
) -> LinearODE:
    """u_t = ∇·(diffusivity ∇u) - velocity · ∇u + reaction u + source, in one to three dimensions.

    A field is a number, a string or sympy expression in x, y and z, or a callable, whose parameters
    named x, y, z or t mean what they say. u0, the reaction and the source may also be an array on
    the grid, and u0 and the source a `Separable` or a Bloq. A formula is encoded at a cost that is
    polylogarithmic in the grid. A callable or an array is a table.

    Args:
        points: The number of unknowns along each axis. The first axis is the slowest index.
            Without it, the planner chooses a grid on which the equation's own solution is met.
        u0: The initial field.
        time: The final time.
        length: Of the box, for all axes or for each.
        origin: Its low corner, likewise.
        boundary: Likewise: "dirichlet", "periodic", "neumann" or "no-flux", or
            {"low": side, "high": side}, where a side is a name or
            {"kind": name, "value": g, "rate": r}. "robin" needs a rate.
        diffusivity: A field. A formula may use t, and a `TimeDependent` sum of fields serves
            too. Any other callable is a function of t.
        velocity: One of those for each axis.
        reaction: A field, which may depend on t in the same ways.
        source: Likewise.
        form: "conservative" has -∇·(velocity u) for the advection.
        scheme: "central" or "upwind" differences for the advection.
        epsilon: As for `LinearODE`.
        norm_lower_bound: As for `LinearODE`.
        norm: As for `LinearODE`.

    >>> advection_diffusion([1024, 1024], "sin(pi*x)*sin(pi*y)", 0.01, diffusivity=1).size
    1048576
    """
    given = {"u0": u0, "diffusivity": diffusivity, "velocity": velocity, "reaction": reaction}
    given |= {"source": source, "form": form, "scheme": scheme}
    equation = AdvectionDiffusion(points, time, length, boundary, origin, given)
    return problem_of(equation, epsilon, norm_lower_bound, norm)


def damped_wave(
    points: int | Sequence[int] | None = None,
    u0: object = 0,
    time: float = 1.0,
    *,
    v0: object = 0,
    speed: object = 1.0,
    damping: object = 0.0,
    length: float | Sequence[float] = 1.0,
    origin: float | Sequence[float] = 0.0,
    boundary: Boundary = "dirichlet",
    epsilon: float | None = None,
    norm_lower_bound: float | None = None,
    norm: float | None = None,
) -> LinearODE:
    """u_tt + damping u_t = ∇·(speed² ∇u), with u = u0 and u_t = v0 at t = 0. The solution is u.

    It is solved as a system of first order whose Hermitian part is negative semi-definite. The
    speed and the damping are fields like the diffusivity of `advection_diffusion`, whose other
    arguments it shares. In time, the speed must be one product f(t) g(x, y, z).
    """
    given = {"u0": u0, "v0": v0, "speed": speed, "damping": damping}
    equation = DampedWave(points, time, length, boundary, origin, given)
    return problem_of(equation, epsilon, norm_lower_bound, norm)


def schrodinger(
    points: int | Sequence[int] | None = None,
    u0: object = 0,
    time: float = 1.0,
    *,
    potential: object = 0,
    mass: float = 1.0,
    length: float | Sequence[float] = 1.0,
    origin: float | Sequence[float] = 0.0,
    boundary: Boundary = "dirichlet",
    epsilon: float | None = None,
    norm_lower_bound: float | None = None,
    norm: float | None = None,
) -> LinearODE:
    """i u_t = -Δu / (2 mass) + potential u. A negative imaginary part of the potential absorbs.

    The potential is a field like the reaction of `advection_diffusion`, whose other arguments it
    shares.
    """
    given = {"u0": u0, "potential": potential, "mass": mass}
    equation = Schrodinger(points, time, length, boundary, origin, given)
    return problem_of(equation, epsilon, norm_lower_bound, norm)

"""Partial differential equations on a box, by finite differences."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from qschr.classical.features import Feature
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant
from qschr.functions.time import Coefficient
from qschr.problems.model import Model
from qschr.problems.ode import LinearODE, problem_of
from qschr.problems.pde.fields import Summand, Values, as_spatial, in_time
from qschr.problems.pde.first_order import Part, Transport, real_parts
from qschr.problems.pde.gradient import split_of
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.lifting import lifts
from qschr.problems.pde.plain import plain_schrodinger, plain_transport, plain_wave
from qschr.problems.pde.wave import Wave
from qschr.problems.plain import Plain
from qschr.problems.split import Split
from qschr.validation import copied, per_axis, positive_number, real_number

Boundary = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]


@attrs.frozen(eq=False)
class _Pde:
    """An equation on a box. `discretise` takes the grid, the time and the `coefficients`."""

    discretise: Callable[..., Model]
    points: Any = attrs.field(converter=copied)
    time: object
    length: object = attrs.field(converter=copied)
    boundary: object = attrs.field(converter=copied)
    origin: object = attrs.field(converter=copied)
    coefficients: dict[str, object] = attrs.field(converter=copied)

    def model(self) -> Model:
        grid = Grid.of(self.points, self.length, self.boundary, self.origin)
        model = self.discretise(grid, real_number(self.time, "The time", 0), **self.coefficients)
        split = self._split if self.discretise is _transport else None
        return attrs.evolve(
            model, on_grid=self._on_grid, split=split, plain=self._plain, features=self._features
        )

    def _features(self) -> list[Feature]:
        grid, found = Grid.of(self.points, self.length, self.boundary, self.origin), []
        time, every = real_number(self.time, "The time"), range(len(grid.points))
        given = [(key, value, every) for key, value in self.coefficients.items()]
        if (speeds := self.coefficients.get("velocity")) is not None:
            speeds = enumerate(per_axis(speeds, len(every), "velocity", shared=False))
            given += [("speeds", speed, range(axis, axis + 1)) for axis, speed in speeds]
        for key, value, axes in given:
            if key in ("diffusivity", "speed", "speeds", "damping"):
                for _, spatial in real_parts(grid, value, key, time, axes):
                    links = Values.on_links(grid, key, spatial, axes[0])
                    found.append(Feature(links, key in ("diffusivity", "speed")))
            elif key in ("u0", "v0", "reaction", "potential", "source"):
                for _, field in in_time(grid, value, key, time):
                    summand = Summand(Fraction(1), as_spatial(grid, field, key))
                    found.append(Feature(Values.of(grid, key, summand), False))
        for lift in lifts(grid, time):
            summands = (Summand(Fraction(1), value) for value in lift.values.values())
            found += [Feature(Values.of(grid, "A boundary value", s), False) for s in summands]
        return found

    def _plain(self) -> Plain:
        makers = {_transport: plain_transport, _wave: plain_wave, _schrodinger: plain_schrodinger}
        grid = Grid.of(self.points, self.length, self.boundary, self.origin)
        return makers[self.discretise](grid, self.coefficients)

    def _split(self) -> Split:
        grid = Grid.of(self.points, self.length, self.boundary, self.origin)
        return split_of(_equation(grid, real_number(self.time, "The time"), **self.coefficients))

    def _on_grid(self, points: tuple[int, ...]) -> Model:
        return attrs.evolve(self, points=points).model()


def _choice(value: object, name: str, options: tuple[str, str]) -> str:
    if value not in options:
        raise InputError(f"The {name} must be {options[0]!r} or {options[1]!r}, not {value!r}.")
    return str(value)


def _equation(grid: Grid, time: float, **given: Any) -> Transport:
    axes, scheme = (
        range(len(grid.points)),
        _choice(given["scheme"], "scheme", ("central", "upwind")),
    )
    speeds = [0] * len(axes) if given["velocity"] is None else given["velocity"]
    equation = Transport(
        grid=grid,
        time=time,
        diffusivity=[real_parts(grid, given["diffusivity"], "diffusivity", time, axes, 0)]
        * len(axes),
        velocity=[
            real_parts(grid, speed, "velocity", time, range(axis, axis + 1))
            for axis, speed in enumerate(per_axis(speeds, len(axes), "velocity", shared=False))
        ],
        form=_choice(given["form"], "form", ("advective", "conservative")),
        reaction=in_time(grid, given["reaction"], "reaction", time),
        source=in_time(grid, given["source"], "source", time),
    )
    return equation.upwinded() if scheme == "upwind" else equation


def _transport(grid: Grid, time: float, **given: Any) -> Model:
    return _equation(grid, time, **given).model(given["u0"])


def advection_diffusion(
    points: int | Sequence[int],
    u0: object = 0,
    time: float = 1.0,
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
        u0: The initial field.
        time: The final time.
        length: Of the box, for all axes or for each.
        origin: Its low corner, likewise.
        boundary: Likewise: "dirichlet", "periodic", "neumann" or "no-flux", or
            {"low": side, "high": side}, where a side is a name or
            {"kind": name, "value": g, "rate": r}. "robin" needs a rate.
        diffusivity: A field. A formula may use t, as a sum of products f(t) g(x, y, z), and a
            `TimeDependent` sum of fields serves too. Any other callable is a function of t.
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
    equation = _Pde(_transport, points, time, length, boundary, origin, given)
    return problem_of(equation, epsilon, norm_lower_bound, norm)


def _wave(grid: Grid, time: float, **given: Any) -> Model:
    axes = range(len(grid.points))
    speed, *others = real_parts(grid, given["speed"], "speed", time, axes, 0)
    if others:
        raise InputError("The speed must be one product f(t) * g(x, y, z).")
    if isinstance(speed.spatial, Expression) and not speed.spatial.variables:
        positive_number(speed.spatial.evaluate(), "The speed")
    damping = real_parts(grid, given["damping"], "damping", time, axes, 0)
    if not any(isinstance(part.function, Coefficient) for part in damping) and len(damping) > 1:
        raise InputError("A damping that does not depend on t must be one field.")
    return Wave(grid, time, speed, damping).model(given["u0"], given["v0"])


def damped_wave(
    points: int | Sequence[int],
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
    equation = _Pde(_wave, points, time, length, boundary, origin, given)
    return problem_of(equation, epsilon, norm_lower_bound, norm)


def _schrodinger(grid: Grid, time: float, **given: Any) -> Model:
    kinetic = Part(1, constant(0.5 / positive_number(given["mass"], "The mass")))
    return Transport(
        grid=grid,
        time=time,
        diffusivity=[[kinetic] for _ in grid.points],
        velocity=[[] for _ in grid.points],
        reaction=in_time(grid, given["potential"], "potential", time),
        reaction_sign=-1,
        reaction_name="The potential",
        factor=1j,
    ).model(given["u0"])


def schrodinger(
    points: int | Sequence[int],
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
    equation = _Pde(_schrodinger, points, time, length, boundary, origin, given)
    return problem_of(equation, epsilon, norm_lower_bound, norm)

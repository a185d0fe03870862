"""Advection, diffusion and reaction as B - L†L, with a B whose growth is free of the grid.

L is sqrt(kappa) times the difference across each link. Advection puts an entry of size v / h on
an edge point. Where that is a loss, it joins L as the link past the edge. Where it is a gain, the
relaxed system would grow at that rate, since its Hermitian part does not see L. So a multiple q of
the mean across each link is taken from L, which spreads the gain over the axis: B gets
(q sqrt(kappa))' + q² in its place. This is the discrete form of completing the square.
"""

import contextlib
import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from bloqs import LinearCombination, PauliString, Tensor
from bloqs.core.rounding import power_below, round_up
from bloqs.encodings.base import Encoding
from bloqs.encodings.gradient import Difference, Gradient
from bloqs.encodings.links import Constant
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant, parse
from qschr.functions.time import Coefficient
from qschr.operators import Operator, identity
from qschr.operators.layout import total_bits
from qschr.operators.structured import of_encoding
from qschr.problems.pde import links as transport
from qschr.problems.pde.edges import Side
from qschr.problems.pde.fields import HALF, Spatial, Summand, Values, product, sum_of
from qschr.problems.pde.first_order import Part, Transport
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.sampling import real_diagonal
from qschr.problems.split import Drift, Split

_ONE = Fraction(1)
_NAME = "The diffusivity's root"
_REACHES = (1, 1 / 4, 1 / 32)  # The parts of an axis over which a gain may be spread.
_LEAST_LOSS = Fraction(1, 16)  # Of its spread along an edge, so that its root is smooth.
_ROUNDING = 2.0**-48


def _root(function: Spatial) -> Spatial:
    if isinstance(function, Expression):
        return function.square_root()
    return lambda *x: np.sqrt(np.abs(function(*x)))


def _combined(grid: Grid, summands: list[Summand]) -> Spatial:
    return sum_of(grid, [product(grid, s.function, constant(s.weight)) for s in summands])


def _size(values: Values) -> Fraction:
    """What they are divided by, to be encoded."""
    return max(map(abs, values.bounds())) * (values.headroom if values.axes else 1)


def _value(factor: Any) -> Any:
    """Of a factor that may be written as a function of time, and is constant."""
    return factor.constant if isinstance(factor, Coefficient) else factor


def _field(grid: Grid, parts: list[Part]) -> Spatial:
    return sum_of(grid, [product(grid, s, constant(_value(f))) for f, s in parts])


@attrs.frozen(eq=False)
class _Axis:
    """One axis with diffusion: its component of L, and what that leaves for B."""

    grid: Grid
    axis: int
    kappa: Spatial
    velocity: Spatial
    sign: int

    @property
    def _h(self) -> Fraction:
        return self.grid.spacing[self.axis]

    @property
    def _ends(self) -> range:
        return range(0 if self.grid.is_ring(self.axis) else 2)

    def _on_links(self, function: Spatial) -> Values:
        return Values.on_links(self.grid, _NAME, function, self.axis)

    def _at_edge(self, function: Spatial, end: int, weight: Fraction = _ONE) -> Summand:
        return Summand(weight, transport.edge_link(self.grid, function, self.axis, end))

    def _bounds(self, *summands: Summand) -> tuple[Fraction, Fraction]:
        return Values.of(self.grid, _NAME, *(s for s in summands if s.weight)).bounds()

    @cached_property
    def root(self) -> Spatial:
        return _root(self.kappa)

    @cached_property
    def kappa_bounds(self) -> tuple[Fraction, Fraction]:
        return Values.on_links(self.grid, "The diffusivity", self.kappa, self.axis).bounds()

    def _own_loss(self, end: int) -> list[Summand]:
        """What the equation takes from an edge point: by diffusion, and by advection."""
        leak = (1 - self.grid.sides[self.axis][end].reflection(self._h)) / self._h**2
        entry = transport.edge_entry(self.grid, self.velocity, self.axis, end, self.sign)
        return [self._at_edge(self.kappa, end, leak), entry._replace(weight=-entry.weight)]

    def _noise(self, end: int) -> float:
        """The rounding of advection's entry."""
        return transport.NOISE * float(max(map(abs, self._bounds(self._own_loss(end)[1]))))

    def _q_at_edge(self, end: int) -> float:
        """The size of q at an edge that turns any gain there into a loss."""
        low, high = self._bounds(*self._own_loss(end))
        need = _LEAST_LOSS * (high - low) - low
        if not (noise := self._noise(end)) or need <= noise:
            return 0.0
        p = max(0.0, float(self._bounds(self._at_edge(self.root, end))[0] / self._h))
        return float(2 * need) / (p + math.sqrt(p**2 + 2 * need))

    def _spread(self, q: Expression) -> list[Summand]:
        """The diagonal that B gets for this q."""
        flux, square = product(self.grid, self.root, q), q * q
        return [
            Summand(weight, function, self.axis, shift)
            for shift in (HALF, -HALF)
            for weight, function in ((2 * shift / self._h, flux), (HALF, square))
        ]

    @cached_property
    def q(self) -> Expression | None:
        """Straight from each edge that has a gain, down to 0 as far away as is best."""
        sizes = [self._q_at_edge(end) for end in self._ends]
        if not any(sizes):
            return None
        size, x = self.grid.points[self.axis], parse(self.grid.names[self.axis], "xyz")

        def ramps(reach: float) -> Expression:
            total = constant(0)
            for end, way in enumerate((-1, 1)):
                edge = self.grid.at(self.axis, end * (size - 1), way * HALF)
                ramp = (x + constant(-edge)) * constant(way / reach / size / self._h) + constant(1)
                ramp = ramp if reach == 1 else ramp.apply("max", constant(0))
                total += ramp * constant(way * sizes[end])
            return total

        options = [ramps(reach) for reach in _REACHES if reach * size >= 1]
        return min(options, key=lambda q: round_up(float(self._bounds(*self._spread(q))[1]), 4))

    @cached_property
    def _losses(self) -> list[tuple[Values, float]]:
        """The weight of the link past each edge, and what its rounding leaves out of B."""
        found = []
        for end in self._ends:
            summands, noise = self._own_loss(end), self._noise(end)
            if self.q:
                flux = product(self.grid, self.root, self.q)
                summands.append(self._at_edge(flux, end, (2 * end - 1) / self._h))
                summands.append(self._at_edge(self.q * self.q, end, HALF))
                # The root magnifies the rounding of a diffusivity that is close to 0.
                most, least = math.sqrt(self.kappa_bounds[1]), self._at_edge(self.root, end)
                blur = most / max(float(self._bounds(least)[0]) / most, math.sqrt(_ROUNDING))
                q = abs(self._bounds(self._at_edge(self.q, end))[0])
                noise += _ROUNDING * float((blur * q + most * self._q_size) / self._h + q**2)
            low, high = self._bounds(*summands)
            if high <= 4 * noise:
                found.append((Values.of(self.grid, _NAME), float(max(-low, high)) + noise))
                continue
            weight = _root(_combined(self.grid, summands))
            is_sure = low >= -4 * noise or not self._noise(end)
            noise += 8 * noise if is_sure else float(-2 * low)
            found.append((Values.of(self.grid, _NAME, Summand(_ONE, weight)), noise))
        return found

    @cached_property
    def _q_size(self) -> Fraction:
        return _size(self._on_links(self.q)) if self.q else Fraction(0)

    @cached_property
    def _share(self) -> Fraction:
        """The mean's part of each end's weight: a power of two, which takes few gates to select."""
        if not self.q:
            return Fraction(0)
        least = self._q_size / (self._q_size + 2 * _size(self._on_links(self.root)) / self._h)
        return min(HALF, 2 * Fraction(power_below(float(least))))

    @cached_property
    def scale(self) -> Fraction:
        """Half of this component's subnormalisation."""
        across = _size(self._on_links(self.root)) / self._h / (1 - self._share)
        mean = self._q_size / 2 / self._share if self.q else 0
        return Fraction(max(across, mean, *(_size(values) for values, _ in self._losses)))

    @property
    def needs_spare(self) -> bool:
        """Whether both edges lose."""
        return sum(any(values.bounds()) for values, _ in self._losses) == 2

    def difference(self, has_spare: bool) -> Difference:
        """This component of L, over twice `scale`."""
        bits, share = total_bits(self.grid.points), self._share
        p = self._on_links(self.root).mapped(1 / (self._h * self.scale * (1 - share))).encoding()[0]
        inner: Encoding | None = None if p == Constant(bits, 1) else Tensor(bits + 1, [(1, p)])
        if self.q:
            q = self._on_links(self.q).mapped(HALF / (self.scale * share)).encoding()[0]
            terms = [Tensor(bits + 1, [(1, p)]), Tensor(bits + 1, [(0, PauliString("Z")), (1, q)])]
            inner = LinearCombination(terms, [1 - share, share])
        edges = [values.mapped(1 / self.scale).encoding()[0] for values, _ in self._losses]
        start, size = total_bits(self.grid.points[: self.axis]), self.grid.points[self.axis]
        return Difference(start, size, inner, edges, bits, has_spare)

    @property
    def diagonal(self) -> list[Summand]:
        """What B gets on its diagonal."""
        return self._spread(self.q) if self.q else []

    def remainder(self) -> Operator:
        """The rest of what B gets. |mean|² is the mean of the squares, less |difference|² / 4."""
        grid, total = self.grid, 0 * identity(*self.grid.points)
        if self.q:
            closed = attrs.evolve(grid, sides=((Side("no-flux"),) * 2,) * len(grid.points))
            weak = self.q * self.q * constant(self._h**2 / 4)
            total = transport.diffusion(closed, weak, self.axis, _NAME)
        rounding = total.rounding + sum(noise for _, noise in self._losses)
        low, high = self.kappa_bounds
        if low < -_ROUNDING * high:
            total = total.assuming("The diffusivity is nowhere negative, as its samples show.")
        elif low < 0:
            rounding += float(-8 * low / self._h**2)
        return attrs.evolve(total, rounding=rounding)

    def slope(self) -> float:
        """The most that |velocity| / sqrt(kappa) is on a link."""
        with contextlib.suppress(InputError), np.errstate(all="ignore"):
            ratio = product(self.grid, self.velocity, _inverse(self.root))
            return float(max(map(abs, self._on_links(ratio).bounds()))) * (1 + 2.0**-30)
        return math.inf


def _inverse(function: Spatial) -> Spatial:
    if isinstance(function, Expression):
        return constant(1).apply("/", function)
    return lambda *x: 1 / function(*x)


def _coupling(grid: Grid, axes: list[_Axis]) -> Operator:
    has_spare, scales = any(a.needs_spare for a in axes), [a.scale for a in axes]
    gradient = Gradient([a.difference(has_spare) for a in axes], Gradient.angles_for(scales))
    hidden = (2, *[2**gradient.component_bitsize] * bool(gradient.component_bitsize))
    unit = attrs.evolve(of_encoding((*hidden, *grid.points), gradient), rounding=_ROUNDING)
    return unit * (2 * (scales[0] if len(axes) == 1 else Fraction(math.hypot(*scales)))) * 1j


def split_of(equation: Transport) -> Split:
    """For an equation whose coefficients do not depend on time."""
    grid, sign, time = equation.grid, equation.sign, equation.time
    fields = ((a, _field(grid, parts)) for a, parts in enumerate(equation.velocity))
    velocities = {axis: v for axis, v in fields if v != constant(0)}
    B = sum((part * _value(f) for f, part in equation.reaction_terms()), 0 * identity(*grid.points))
    diagonal = [
        s._replace(weight=sign * s.weight) for s in transport.divergence_summands(grid, velocities)
    ]
    relaxed, slopes, offset, largest = [], [], B.h2.bounds.radius, Fraction(0)
    for axis, parts in enumerate(equation.diffusivity):
        line = _Axis(grid, axis, _field(grid, parts), velocities.get(axis, constant(0)), sign)
        diffuses = grid.points[axis] > 1 and line.kappa_bounds[1] > 0
        if diffuses:
            relaxed.append(line)
            B, diagonal = B + line.remainder(), diagonal + line.diagonal
        else:
            B += transport.diffusion(grid, line.kappa, axis, "The diffusivity")
        B = B.charged(transport.stray(grid, axis, line.kappa, line.velocity))
        if axis not in velocities:
            continue
        skew = transport.skew_advection(grid, line.velocity, axis, "The velocity")
        B, largest = B + skew, max(largest, skew.norm_bound)
        if grid.is_ring(axis) or not diffuses:
            B = sum(transport.advection_edges(grid, line.velocity, axis, sign, skew.norm_bound), B)
        slope = line.slope() if diffuses else math.inf
        if Drift(slope).reach(time) < skew.norm_bound:
            slopes.append(slope)
        else:
            offset += skew.norm_bound
    if not relaxed:
        raise InputError("the equation has no diffusion")
    B += real_diagonal(
        Values.of(grid, "The velocity", *diagonal), noise=transport.NOISE * float(largest)
    )
    drift = Drift(math.hypot(*slopes), float(offset) + B.rounding)
    return Split(B=B, coupling=_coupling(grid, relaxed), drift=drift)

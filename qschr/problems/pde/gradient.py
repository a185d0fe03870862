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

import attrs
import numpy as np

from bloqs import LinearCombination, PauliString, Tensor
from bloqs.core.rounding import power_below, round_up
from bloqs.encodings.base import Encoding
from bloqs.encodings.gradient import Difference, Gradient
from bloqs.encodings.links import Constant
from qschr import first_release
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant, opaque
from qschr.functions.fits.field import Field, Term
from qschr.functions.on_grid import bounds, largest
from qschr.operators import Operator, identity
from qschr.operators.layout import total_bits
from qschr.operators.structured import of_encoding
from qschr.problems.pde import links
from qschr.problems.pde.diagonals import encoding_of, headroom, real_diagonal
from qschr.problems.pde.edges import NoFlux
from qschr.problems.pde.first_order import local_terms
from qschr.problems.pde.grid import HALF, Grid
from qschr.problems.pde.stencil import Line, Stencil, lines_of
from qschr.problems.pde.terms import Pde, PdeTerm, Separated, as_function
from qschr.problems.split import Drift, Splitting

_NAME = "The diffusivity's root"
_REACHES = (1, 1 / 4, 1 / 32)  # The parts of an axis over which a gain may be spread.
_LEAST_LOSS = Fraction(1, 16)  # Of its spread along an edge, so that its root is smooth.
_ROUNDING = 2.0**-48  # Of a root and of the few operations after it, relatively.


def _size(field: Field) -> Fraction:
    """What it is divided by, to be encoded."""
    return largest(field) * (headroom(field) if field.used else 1)


@attrs.frozen(eq=False)
class _Axis:
    """One axis with diffusion: its component of L, and what that leaves for B."""

    grid: Grid
    axis: int
    line: Line

    @property
    def _h(self) -> Fraction:
        return self.grid.spacing[self.axis]

    @property
    def _ends(self) -> range:
        return range(len(self.line.diffusion.edges))

    def _on_links(self, function: Expression) -> Field:
        return self.grid.on_links(_NAME, function, self.axis)

    def _at_edge(self, function: Expression, end: int, weight: Fraction | int = 1) -> Term:
        return self.grid.term(weight, self.grid.pinned(function, self.axis, end, HALF))

    def _bounds(self, *terms: Term) -> tuple[Fraction, Fraction]:
        return bounds(self.grid.field(_NAME, *terms))

    @cached_property
    def root(self) -> Expression:
        return self.line.diffusion.coefficient.square_root()

    @cached_property
    def kappa_bounds(self) -> tuple[Fraction, Fraction]:
        return bounds(
            self.grid.on_links(links.DIFFUSIVITY, self.line.diffusion.coefficient, self.axis)
        )

    def _own_loss(self, end: int) -> list[Term]:
        """What the equation takes from an edge point: by diffusion, and by advection."""
        diffusion, advection = self.line
        gains = diffusion.at_edge(end, diffusion.edge_weight(end)) + advection.correction(end)
        return [term._replace(weight=-term.weight) for term in gains]

    def _noise(self, end: int) -> float:
        """The rounding of advection's entry."""
        return links.NOISE * float(
            max(map(abs, self._bounds(*self.line.advection.correction(end))))
        )

    def _q_at_edge(self, end: int) -> float:
        """The size of q at an edge that turns any gain there into a loss."""
        low, high = self._bounds(*self._own_loss(end))
        need = _LEAST_LOSS * (high - low) - low
        if not (noise := self._noise(end)) or need <= noise:
            return 0.0
        p = max(0.0, float(self._bounds(self._at_edge(self.root, end))[0] / self._h))
        return float(2 * need) / (p + math.sqrt(p**2 + 2 * need))

    def _spread(self, q: Expression) -> list[Term]:
        """The diagonal that B gets for this q."""
        flux, square = self.root * q, q * q
        return [
            self.grid.term(weight, function, self.axis, shift)
            for shift in (HALF, -HALF)
            for weight, function in ((2 * shift / self._h, flux), (HALF, square))
        ]

    @cached_property
    def q(self) -> Expression | None:
        """Straight from each edge that has a gain, down to 0 as far away as is best."""
        sizes = [self._q_at_edge(end) for end in self._ends]
        if not any(sizes):
            return None
        size, x = self.grid.points[self.axis], self.grid.variable(self.axis)

        def ramps(reach: float) -> Expression:
            total = constant(0)
            for end, way in enumerate((-1, 1)):
                edge = self.grid.beyond(self.axis, end, HALF)[1]
                ramp = (x - edge) * (way / reach / size / self._h) + 1
                ramp = ramp if reach == 1 else ramp.apply("max", constant(0))
                total += ramp * (way * sizes[end])
            return total

        options = [ramps(reach) for reach in _REACHES if reach * size >= 1]
        return min(options, key=lambda q: round_up(float(self._bounds(*self._spread(q))[1]), 4))

    @cached_property
    def _losses(self) -> list[tuple[Field, float]]:
        """The weight of the link past each edge, and what its rounding leaves out of B."""
        found = []
        for end in self._ends:
            terms, noise = self._own_loss(end), self._noise(end)
            if self.q:
                flux = self.root * self.q
                terms.append(self._at_edge(flux, end, (2 * end - 1) / self._h))
                terms.append(self._at_edge(self.q * self.q, end, HALF))
                # The root magnifies the rounding of a diffusivity that is close to 0.
                most, least = math.sqrt(self.kappa_bounds[1]), self._at_edge(self.root, end)
                blur = most / max(float(self._bounds(least)[0]) / most, math.sqrt(_ROUNDING))
                q = abs(self._bounds(self._at_edge(self.q, end))[0])
                noise += _ROUNDING * float((blur * q + most * self._q_size) / self._h + q**2)
            low, high = self._bounds(*terms)
            if high <= 4 * noise:
                found.append((self.grid.field(_NAME), float(max(-low, high)) + noise))
                continue
            weight = sum((t.formula * t.weight for t in terms), constant(0)).square_root()
            if first_release.is_active() and not all(t.coefficient.is_formula for t in self.line):
                weight += opaque(None, lambda x: 0 * x, self.grid.names[0])  # It made a table.
            is_sure = low >= -4 * noise or not self._noise(end)
            noise += 8 * noise if is_sure else float(-2 * low)
            found.append((self.grid.on_points(_NAME, weight), noise))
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
        return sum(any(bounds(values)) for values, _ in self._losses) == 2

    def difference(self, has_spare: bool) -> Difference:
        """This component of L, over twice `scale`."""
        bits, share = total_bits(self.grid.points), self._share
        p = encoding_of(self._on_links(self.root).mapped(1 / (self._h * self.scale * (1 - share))))[
            0
        ]
        inner: Encoding | None = None if p == Constant(bits, 1) else Tensor(bits + 1, [(1, p)])
        if self.q:
            q = encoding_of(self._on_links(self.q).mapped(HALF / (self.scale * share)))[0]
            terms = [Tensor(bits + 1, [(1, p)]), Tensor(bits + 1, [(0, PauliString("Z")), (1, q)])]
            inner = LinearCombination(terms, [1 - share, share])
        edges = [encoding_of(values.mapped(1 / self.scale))[0] for values, _ in self._losses]
        start, size = total_bits(self.grid.points[: self.axis]), self.grid.points[self.axis]
        return Difference(start, size, inner, edges, bits, has_spare)

    @property
    def diagonal(self) -> list[Term]:
        """What B gets on its diagonal."""
        return self._spread(self.q) if self.q else []

    def remainder(self) -> Operator:
        """The rest of what B gets. |mean|² is the mean of the squares, less |difference|² / 4."""
        grid, total = self.grid, 0 * identity(*self.grid.points)
        if self.q:
            closed = attrs.evolve(grid, sides=((NoFlux(),) * 2,) * len(grid.points))
            weak = self.q * self.q * constant(self._h**2 / 4)
            total = links.diffusion(Stencil(closed, self.axis, weak), _NAME)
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
            ratio = self.line.advection.coefficient * (1 / self.root)
            return float(largest(self._on_links(ratio))) * (1 + 2.0**-30)
        return math.inf


def _coupling(grid: Grid, axes: list[_Axis]) -> Operator:
    has_spare, scales = any(a.needs_spare for a in axes), [a.scale for a in axes]
    gradient = Gradient([a.difference(has_spare) for a in axes], Gradient.angles_for(scales))
    hidden = (2, 2**gradient.component_bitsize) if gradient.component_bitsize else (2,)
    unit = attrs.evolve(of_encoding((*hidden, *grid.points), gradient), rounding=_ROUNDING)
    return unit * (2 * (scales[0] if len(axes) == 1 else Fraction(math.hypot(*scales)))) * 1j


def _frozen(grid: Grid, term: PdeTerm) -> PdeTerm:
    """With its function of time, which is constant, gone into that of space."""
    function, space = term.coefficient
    whole = as_function(grid, space) * constant(function.settled().value)
    return attrs.evolve(term, coefficient=Separated(function, whole))


def split_of(pde: Pde) -> Splitting:
    """For an equation whose coefficients do not depend on time."""
    grid, relaxed, slopes, size = pde.grid, [], [], Fraction(0)
    diagonal: list[Term] = []
    B = sum((part * f.settled().value for f, part in local_terms(pde)), 0 * identity(*grid.points))
    offset = B.h2.bounds.radius
    lines = lines_of(grid, (_frozen(grid, term) for term in pde.terms if term.axes))
    for axis, line in enumerate(lines):
        along, flow = _Axis(grid, axis, line), line.advection
        if diffuses := grid.points[axis] > 1 and along.kappa_bounds[1] > 0:
            relaxed.append(along)
        B += along.remainder() if diffuses else links.diffusion(line.diffusion)
        B = B.charged(links.stray(line))
        if flow.coefficient.is_zero:
            continue
        skew = links.skew_advection(flow)
        B, size, diagonal = B + skew, max(size, skew.norm_bound), diagonal + flow.diagonal()
        if not (flow.edges and diffuses):
            B = sum(links.advection_edges(flow, skew.norm_bound), B)
        slope = along.slope() if diffuses else math.inf
        if Drift(slope).reach(pde.time) < skew.norm_bound:
            slopes.append(slope)
        else:
            offset += skew.norm_bound
    if not relaxed:
        raise InputError("the equation has no diffusion")
    diagonal += [term for along in relaxed for term in along.diagonal]
    B += real_diagonal(grid, grid.field(links.VELOCITY, *diagonal), noise=links.NOISE * float(size))
    drift = Drift(math.hypot(*slopes), float(offset) + B.rounding)
    return Splitting(B=B, coupling=_coupling(grid, relaxed), drift=drift)

"""Diffusion and advection with coefficients that vary in space, written link by link.

Diffusion is then -L†L, and advection is skew apart from half the divergence and the edges. So the
Hermitian part shows no growth that the equation does not have.
"""

from fractions import Fraction

import attrs

from bloqs import Hop, Tensor
from bloqs.core.rounding import round_up
from bloqs.encodings.base import Encoding
from bloqs.encodings.links import Links
from bloqs.encodings.spectrum import Range
from qschr.functions.expression import Expression, constant
from qschr.operators import Operator, identity, stencil
from qschr.operators.layout import total_bits
from qschr.operators.operator import Hermitian
from qschr.operators.structured import matrix_unit, of_encoding, on_axis
from qschr.problems.pde.fields import HALF, Spatial, Summand, Values, pinned
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.sampling import hermitian, real_diagonal

_ONE = Fraction(1)

_CLIPPED = 2.0**-50  # As far below zero as `Values.is_negative` lets a diffusivity be.

NOISE = 2.0**-46
"""Relative to the largest entry. A divergence below this is the formula's rounding."""


def edge_link(grid: Grid, function: Spatial, axis: int, end: int) -> Spatial:
    """On the link past the low (0) or the high (1) edge point."""
    return pinned(grid, function, axis, end * (grid.points[axis] - 1), HALF if end else -HALF)


def on_edge(grid: Grid, values: Values, axis: int, end: int, noise: float = 0.0) -> Operator:
    """A diagonal with these values, which do not use the axis, at one edge alone."""
    size = grid.points[axis]
    point = on_axis(matrix_unit(size, end * (size - 1), end * (size - 1)), axis, grid.points)
    across = real_diagonal(values, noise=noise)
    product = attrs.evolve(point @ across, factors=())
    known = across.h1.bounds.times(Range.of(0, 1))
    return product.with_parts(Hermitian.of(product.h1.terms.items(), known), product.h2)


def _losses(grid: Grid, kappa: Spatial, axis: int, name: str) -> list[Values]:
    """kappa (1 - reflection) on the two edge links."""
    return [
        Values.of(grid, name, Summand(loss, edge_link(grid, kappa, axis, end)))
        if (loss := 1 - side.reflection(grid.spacing[axis]))
        else Values.of(grid, name)
        for end, side in enumerate(grid.sides[axis] * (not grid.is_ring(axis)))
    ]


def _line(grid: Grid, axis: int, weights: dict[int, Fraction | int], boundary: str) -> Operator:
    return on_axis(stencil(grid.points[axis], weights, boundary), axis, grid.points)


def diffusion(grid: Grid, kappa: Spatial, axis: int, name: str) -> Operator:
    """d/dx (kappa du/dx) along one axis, with each side's reflection. kappa has either sign."""
    h, size, zero = grid.spacing[axis], grid.points[axis], 0 * identity(*grid.points)
    links, losses = Values.on_links(grid, name, kappa, axis), _losses(grid, kappa, axis, name)
    if size == 1:
        return sum((real_diagonal(loss) for loss in losses), zero) / -(h**2)
    kinds = {"neumann" if side.kind == "no-flux" else side.kind for side in grid.sides[axis]}
    if not links.axes and len(kinds) == 1 and "robin" not in kinds:
        return _line(grid, axis, {-1: 1, 0: -2, 1: 1}, min(kinds)) * (links.bounds()[0] / h**2)
    ranges = [links.bounds(), *(tuple(end / 2 for end in loss.bounds()) for loss in losses)]
    if any(part.is_negative for part in (links, *losses)):
        return _signed_diffusion(grid, kappa, axis, name)
    if not (scale := max(high for _, high in ranges) * links.headroom):
        return zero
    parts = [links.mapped(-2 / scale, _ONE), *(loss.mapped(-1 / scale, _ONE) for loss in losses)]
    (inner, *edges), roundings = zip(*(part.encoding() for part in parts), strict=True)
    start = total_bits(grid.points[:axis])
    mean = hermitian(
        grid, Links(start, size, inner, is_ring=grid.is_ring(axis), edges=tuple(edges))
    )
    clipped = min(0, min(low for low, _ in ranges))  # By rounding alone, or else it is signed.
    rounding = max(roundings) + 2 * min(float(-clipped / scale), _CLIPPED)
    return attrs.evolve(mean - identity(*grid.points), rounding=rounding) * (2 * scale / h**2)


def stray(grid: Grid, axis: int, kappa: Spatial, velocity: Spatial | None) -> float:
    """Bound on the terms that the imaginary parts of these would make, which are left out."""
    h, total = grid.spacing[axis], 0.0
    for function, weight in ((kappa, 4 / h**2), (velocity or constant(0), 2 / h)):
        bounds = Values.on_links(grid, "A coefficient", function, axis).bounds("imag")
        total += float(weight * max(map(abs, bounds)))
    return total


def _signed_diffusion(grid: Grid, kappa: Spatial, axis: int, name: str) -> Operator:
    """As the difference of two that are not negative."""
    ends = [end for end, loss in enumerate(_losses(grid, kappa, axis, name)) if loss.summands]
    parts = [
        Values.of(grid, name, Summand(_ONE, edge_link(grid, kappa, axis, end))) for end in ends
    ]
    least = min(part.bounds()[0] for part in [Values.on_links(grid, name, kappa, axis), *parts])
    lift = round_up(-1.01 * float(least))
    raised = (
        kappa + constant(lift) if isinstance(kappa, Expression) else lambda *x: kappa(*x) + lift
    )
    return diffusion(grid, raised, axis, name) - diffusion(grid, constant(lift), axis, name)


def _speeds(links: Values, axis: int) -> tuple[Encoding, Fraction, float]:
    """The diagonal of a velocity over a scale, that scale, and the rounding."""
    function, grid = links.summands[0].function, links.grid
    products = function.separate(*grid.names) if isinstance(function, Expression) else None
    parts = [links]
    if products and len(products) == 1 and len(links.axes) > 1:
        parts = [Values.on_links(grid, links.name, factor, axis) for factor in products[0]]
    placed, scale, rounding = [], _ONE, 0.0
    for part in parts:
        low, high = part.bounds()
        size = max(-low, high) * part.headroom if part.axes else low
        scale *= size
        if part.axes and size:
            encoding, rounding = part.mapped(1 / size).encoding()
            placed += list(encoding.factors) if isinstance(encoding, Tensor) else [(0, encoding)]
    return Tensor(total_bits(grid.points), placed), scale, rounding


def skew_advection(grid: Grid, velocity: Spatial, axis: int, name: str) -> Operator:
    """The anti-Hermitian part of -velocity du/dx."""
    size, is_ring = grid.points[axis], grid.is_ring(axis)
    inner, scale, rounding = _speeds(Values.on_links(grid, name, velocity, axis), axis)
    if size == 1 or not scale:
        return 0 * identity(*grid.points)
    if isinstance(inner, Tensor) and not inner.factors:
        hop = Hop(size, 1, "periodic" if is_ring else "dirichlet", imaginary=True)
        mean = on_axis(of_encoding((size,), hop), axis, grid.points)
    else:
        start = total_bits(grid.points[:axis])
        mean = hermitian(grid, Links(start, size, inner, is_skew=True, is_ring=is_ring))
    return attrs.evolve(mean, rounding=rounding) * (-scale / grid.spacing[axis]) * 1j


def divergence_summands(grid: Grid, velocities: dict[int, Spatial]) -> list[Summand]:
    """(v₊ - v₋) / 2h along each axis."""
    return [
        Summand(shift / grid.spacing[axis], velocity, axis, shift)
        for axis, velocity in velocities.items()
        if grid.names[axis] in getattr(velocity, "variables", grid.names)
        for shift in (HALF, -HALF)
    ]


def half_divergence(
    grid: Grid, velocities: dict[int, Spatial], name: str, largest: Fraction
) -> Operator:
    """Their sum, in which a flow without divergence cancels."""
    values = Values.of(grid, name, *divergence_summands(grid, velocities))
    return real_diagonal(values, noise=NOISE * float(largest))


def edge_entry(grid: Grid, velocity: Spatial, axis: int, end: int, sign: int) -> Summand:
    """What advection adds at one edge of a line, beside `sign` times half the divergence."""
    h, side = grid.spacing[axis], grid.sides[axis][end]
    share = sign if side.kind == "no-flux" else side.reflection(h)
    return Summand((-HALF if end else HALF) * share / h, edge_link(grid, velocity, axis, end))


def advection_edges(
    grid: Grid, velocity: Spatial, axis: int, sign: int, largest: Fraction
) -> list[Operator]:
    """Those entries as operators. On a ring, the first point's link is the closing one."""
    ends = [[edge_entry(grid, velocity, axis, end, sign)] for end in (0, 1)]
    if grid.is_ring(axis):
        weights = (way * sign / grid.spacing[axis] for way in (HALF, -HALF))
        ends = [[Summand(w, edge_link(grid, velocity, axis, e)) for e, w in enumerate(weights)]]
    return [
        on_edge(grid, Values.of(grid, "The velocity", *parts), axis, end, NOISE * float(largest))
        for end, parts in enumerate(ends)
    ]


def _edge_growth(grid: Grid, kappa: Spatial, axis: int, end: int, gain: Fraction) -> Fraction:
    """Bound on the growth from a diagonal entry at an edge, which diffusion carries inwards.

    Over m points, |u_e|² <= |u|²/m + 2 |u| |Δu|, and diffusion takes kappa |Δu|²/h² away.
    """
    size, h, best = grid.points[axis], grid.spacing[axis], gain
    for count in (size // 2, size // 16):
        if count > 1 and gain > 0:
            shape = (*grid.points[:axis], count - 1, *grid.points[axis + 1 :])
            near = Summand(_ONE, kappa, axis, HALF + end * (size - count))
            if (least := Values(grid, (near,), shape, "The diffusivity").bounds()[0]) > 0:
                best = min(best, gain / count + (gain * h) ** 2 / least)
    return max(Fraction(0), best)


def with_edges(
    grid: Grid, spread: Operator, kappa: Spatial, axis: int, edges: list[Operator]
) -> Operator:
    """Diffusion plus advection's edges, with a bound on H1 that does not grow with the grid."""
    total = sum(edges, spread)
    if grid.points[axis] < 4 or spread.h1.bounds.high > 0 or len(edges) < 2:
        return total
    top = max(_edge_growth(grid, kappa, axis, end, e.h1.bounds.high) for end, e in enumerate(edges))
    known = Range(total.h1.bounds.low, top + 2 * Fraction(spread.rounding))
    return total.with_parts(Hermitian.of(total.h1.terms.items(), known), total.h2)

"""Stencils as operators, encoded link by link.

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
from qschr.functions.expression import constant
from qschr.functions.fits.field import Field, Term
from qschr.functions.on_grid import DOUBLE, bounds, is_negative, largest
from qschr.operators import Operator, identity, stencil
from qschr.operators.layout import total_bits
from qschr.operators.operator import Hermitian
from qschr.operators.structured import matrix_unit, of_encoding, on_axis
from qschr.problems.pde.diagonals import encoding_of, headroom, hermitian, real_diagonal
from qschr.problems.pde.grid import HALF, Grid
from qschr.problems.pde.stencil import Line, Stencil

DIFFUSIVITY, VELOCITY = "The diffusivity", "The velocity"

NOISE = 2.0**-46
"""Relative to the largest entry. A divergence below this is the formula's rounding."""


def on_edge(grid: Grid, field: Field, axis: int, end: int, noise: float = 0.0) -> Operator:
    """A diagonal with these values, which do not use the axis, at one edge alone."""
    size = grid.points[axis]
    point = on_axis(matrix_unit(size, end * (size - 1), end * (size - 1)), axis, grid.points)
    across = real_diagonal(grid, field, noise=noise)
    product = attrs.evolve(point @ across, factors=())
    known = across.h1.bounds.times(Range.of(0, 1))
    return product.with_parts(Hermitian.of(product.h1.terms.items(), known), product.h2)


def diffusion(term: Stencil, name: str = DIFFUSIVITY) -> Operator:
    """d/dx (kappa du/dx), with each edge's reflection. kappa has either sign."""
    grid, axis, h = term.grid, term.axis, term.h
    size, one = grid.points[axis], identity(*grid.points)
    links = grid.on_links(name, term.coefficient, axis)
    losses = [grid.field(name, *term.at_edge(e, term.loss(e))) for e in range(len(term.edges))]
    if size == 1:
        return sum((real_diagonal(grid, loss) for loss in losses), 0 * one) / -(h**2)
    low, high = (edge.hop for edge in grid.sides[axis])
    if not links.used and low and low == high:
        second = on_axis(stencil(size, {-1: 1, 0: -2, 1: 1}, low), axis, grid.points)
        return second * (bounds(links)[0] / h**2)
    ends: list[Fraction] = [*bounds(links), *(end / 2 for loss in losses for end in bounds(loss))]
    least, most = min(ends), max(ends)
    if any(map(is_negative, (links, *losses))):  # It is the difference of two that are not.
        edges = (grid.on_points(name, t.formula) for loss in losses for t in loss.terms)
        lift = constant(round_up(-1.01 * float(min(bounds(f)[0] for f in (links, *edges)))))
        raised, level = (term._replace(coefficient=c) for c in (term.coefficient + lift, lift))
        return diffusion(raised, name) - diffusion(level, name)
    scale: Fraction = most * headroom(links)
    if not scale:
        return 0 * one
    unit = grid.term(1, constant(1))
    parts = [links.mapped(-2 / scale, unit), *(loss.mapped(-1 / scale, unit) for loss in losses)]
    (inner, *outer), roundings = zip(*map(encoding_of, parts), strict=True)
    start = total_bits(grid.points[:axis])
    mean = hermitian(grid, Links(start, size, inner, is_ring=not term.edges, edges=tuple(outer)))
    clipped = min(max(0.0, float(-least / scale)), DOUBLE)  # As `is_negative` lets pass.
    return attrs.evolve(mean - one, rounding=max(roundings) + 2 * clipped) * (2 * scale / h**2)


def stray(line: Line) -> float:
    """Bound on the terms that the coefficients' imaginary parts would make, which are left out."""
    fields = (term.grid.on_links("A coefficient", term.coefficient, term.axis) for term in line)
    pairs = zip(line, fields, strict=True)
    return float(sum(4 * abs(term.weights(0)[0]) * largest(f, "imag") for term, f in pairs))


def _speeds(term: Stencil) -> tuple[Encoding, Fraction, float]:
    """The diagonal of a velocity over a scale, that scale, and the rounding."""
    grid, parts = term.grid, [term.grid.on_links(VELOCITY, term.coefficient, term.axis)]
    products = term.coefficient.separate(*grid.names) or ()
    if len(products) == 1 and len(parts[0].used) > 1:
        parts = [grid.on_links(VELOCITY, factor, term.axis) for factor in products[0]]
    placed, scale, rounding = [], Fraction(1), 0.0
    for part in parts:
        size = largest(part) * headroom(part) if part.used else bounds(part)[0]
        scale *= size
        if part.used and size:
            encoding, rounding = encoding_of(part.mapped(1 / size))
            placed += list(encoding.factors) if isinstance(encoding, Tensor) else [(0, encoding)]
    return Tensor(total_bits(grid.points), placed), scale, rounding


def skew_advection(term: Stencil) -> Operator:
    """The anti-Hermitian part of a first derivative, which is the same in either form."""
    grid, axis, is_ring = term.grid, term.axis, not term.edges
    size, (inner, scale, rounding) = grid.points[axis], _speeds(term)
    if size == 1 or not scale:
        return 0 * identity(*grid.points)
    if isinstance(inner, Tensor) and not inner.factors:
        hop = Hop(size, 1, "periodic" if is_ring else "dirichlet", imaginary=True)
        mean = on_axis(of_encoding((size,), hop), axis, grid.points)
    else:
        start = total_bits(grid.points[:axis])
        mean = hermitian(grid, Links(start, size, inner, is_skew=True, is_ring=is_ring))
    return attrs.evolve(mean, rounding=rounding) * (2 * scale * term.weights(1)[0]) * 1j


def advection_edges(term: Stencil, size: Fraction) -> list[Operator]:
    """Its corrections at the edges, where its skew part has this size."""
    fields = (term.grid.field(VELOCITY, *term.correction(end)) for end in (0, 1))
    return [on_edge(term.grid, f, term.axis, e, NOISE * float(size)) for e, f in enumerate(fields)]


def _edge_growth(term: Stencil, end: int, gain: Fraction) -> Fraction:
    """Bound on the growth from a diagonal entry at an edge, which diffusion carries inwards.

    Over m points, |u_e|² <= |u|²/m + 2 |u| |Δu|, and diffusion takes kappa |Δu|²/h² away.
    """
    grid, axis, size, best = term.grid, term.axis, term.grid.points[term.axis], gain
    for count in (size // 2, size // 16):
        if count > 1 and gain > 0:
            near = grid.term(1, term.coefficient, axis, HALF + end * (size - count))
            shape = (*grid.points[:axis], count - 1, *grid.points[axis + 1 :])
            if (least := bounds(attrs.evolve(grid.field(DIFFUSIVITY, near), shape=shape))[0]) > 0:
                best = min(best, gain / count + (gain * term.h) ** 2 / least)
    return max(Fraction(0), best)


def _with_edges(term: Stencil, edges: list[Operator]) -> Operator:
    """Diffusion plus advection's edges, with a bound on H1 that does not grow with the grid."""
    total = sum(edges, spread := diffusion(term))
    if term.grid.points[term.axis] < 4 or spread.h1.bounds.high > 0 or not term.edges:
        return total
    top = max(_edge_growth(term, end, edge.h1.bounds.high) for end, edge in enumerate(edges))
    known = Range(total.h1.bounds.low, top + 2 * Fraction(spread.rounding))
    return total.with_parts(Hermitian.of(total.h1.terms.items(), known), total.h2)


def transport(grid: Grid, lines: list[Line]) -> Operator:
    """All of these terms. Half the divergence is one diagonal, so that the axes' parts cancel."""
    total, size, sign = 0 * identity(*grid.points), Fraction(0), 1
    diagonal: list[Term] = []
    for line in lines:
        if (flow := line.advection).coefficient.is_zero:
            total += diffusion(line.diffusion).charged(stray(line))
            continue
        skew = skew_advection(flow)
        along = _with_edges(line.diffusion, advection_edges(flow, skew.norm_bound)) + skew
        total, size = total + along.charged(stray(line)), max(size, skew.norm_bound)
        diagonal, sign = diagonal + flow.diagonal(), 1 if flow.weights(1)[1] > 0 else -1
    divergence = grid.field(VELOCITY, *diagonal).mapped(sign)
    return total + sign * real_diagonal(grid, divergence, noise=NOISE * float(size))

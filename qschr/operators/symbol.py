"""A bound on the top eigenvalue of a sum of stencils, on any grid, from its symbol.

A hop by k is cos kθ or sin kθ on a ring, and a compression of that between Dirichlet edges. So no
eigenvalue of a sum of Kronecker products of hops is above the largest value of its symbol.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from bloqs import Hop, Tensor
from bloqs.core.rounding import ULP

_RESOLUTION = Fraction(1, 64)  # The cost is exp(top), so this is worth under 2%.
_MOST_AXES = 6
_MOST_WORK = 2**22  # Boxes times waves, which takes a fraction of a second.
_DIGITS = 2.0**-46  # Some 64 roundings, to which the number of waves is added.
_SHARES = [Fraction(n, 16) for n in (0, 3, 7, 11, 15)]

_Terms = Mapping[Tensor, Fraction]


def _stencils(terms: _Terms) -> tuple[dict[Tensor, Fraction], list[int]]:
    """The products of hops that agree on the size and edges of each axis, and where those start."""
    axes: dict[int, tuple[int, int, str]] = {}
    found = {}
    for term, weight in sorted(terms.items(), key=lambda item: -abs(item[1])):
        hops = [(start, hop) for start, hop in term.factors if isinstance(hop, Hop)]
        own = {start: (start + hop.system_bitsize, hop.size, hop.boundary) for start, hop in hops}
        spans = sorted({*axes.items(), *own.items()})
        is_apart = all(end <= start for (_, (end, *_)), (start, _) in itertools.pairwise(spans))
        if len(hops) == len(term.factors) and is_apart and len(spans) <= _MOST_AXES:
            found[term], axes = weight, axes | own
    return found, sorted(axes)


def _waves(terms: _Terms, starts: list[int]) -> dict[tuple[int, ...], list[Fraction]]:
    """For each k, the exact weights of cos k·θ and sin k·θ in the symbol."""
    waves: dict[tuple[int, ...], list[Fraction]] = defaultdict(lambda: [Fraction(0)] * 2)
    for term, weight in terms.items():
        hops = {start: hop for start, hop in term.factors if isinstance(hop, Hop)}
        for signs in itertools.product((1, -1), repeat=len(hops)):
            sign = dict(zip(hops, signs, strict=True))
            k = tuple(sign[s] * hops[s].offset if s in hops else 0 for s in starts)
            phase = math.prod(-1j * sign[s] for s in hops if hops[s].imaginary)
            waves[k][0] += weight * int(phase.real) / 2 ** len(hops)
            waves[k][1] -= weight * int(phase.imag) / 2 ** len(hops)
    return waves


def _peak(terms: _Terms, starts: list[int], effort: float) -> Fraction:
    """A bound on the symbol. Boxes of θ that may hold its peak are halved again and again.

    The value at 0 is exact, and the rest is rounded in proportion to its distance from there. So a
    fine grid, whose large weights cancel at 0, loses no digits.
    """
    waves = _waves(terms, starts)
    k, (a, b) = np.array(list(waves), float), np.array(list(waves.values()), float).T
    centres, reach = np.zeros((1, len(starts))), np.full(len(starts), 4.0)
    seen, top, work = 0.0, math.inf, effort * _MOST_WORK
    while top > seen + _RESOLUTION and work > 0:
        work -= len(k) * (len(centres) + 16)
        angles, spread = centres @ k.T, np.abs(k) @ reach
        values = np.sin(angles) @ b - 2 * np.sin(angles / 2) ** 2 @ a
        slopes = np.abs((np.cos(angles) * b - np.sin(angles) * a) @ k) @ reach
        far = np.abs(centres) @ np.abs(k).T + spread
        rounding = (_DIGITS + len(k) * ULP) * (far**2 @ np.abs(a) + (far + far**2) @ np.abs(b))
        tops = values + slopes + spread**2 @ np.hypot(a, b) / 2 + rounding
        seen = max(seen, float((values - rounding).max()))
        top = min(top, max(seen, float(tops.max())))
        axis = np.argmax(np.hypot(a, b) * spread @ np.abs(k) * reach)
        reach[axis] /= 2
        centres, step = centres[tops >= seen], np.eye(len(starts))[axis] * reach
        centres = np.concatenate([centres - step, centres + step])
    at_zero = sum(cosine for cosine, _ in waves.values())
    return at_zero + math.ceil(top / _RESOLUTION) * _RESOLUTION


def _top(terms: _Terms) -> Fraction:
    return sum((term.spectrum().times(w).high for term, w in terms.items()), Fraction(0))


def top_by_symbol(terms: _Terms, effort: float = 1.0) -> Fraction:
    """For any terms. Those that are no stencils add their own bounds.

    The symbol knows nothing of the decay at Dirichlet edges. The nearest hops do, so it is also
    tried with a share of them left out, to be bounded by themselves.
    """
    stencils, starts = _stencils(terms)
    if sum(bool(term.factors) for term in stencils) < 2:
        return _top(terms)
    nearest = {
        term: weight
        for term, weight in stencils.items()
        if [getattr(hop, "offset", 0) for _, hop in term.factors] == [1]
    }
    best = _top(stencils)
    for share in _SHARES:
        kept = {term: weight - share * nearest.get(term, 0) for term, weight in stencils.items()}
        top = _peak(kept, starts, effort) + share * _top(nearest)
        if share and top >= best:  # It is convex in the share.
            break
        best = min(best, top)
    return best + _top(terms) - _top(stencils)

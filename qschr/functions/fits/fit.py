"""Piecewise polynomials that are proved to lie within a tolerance of a field."""

import functools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import acb
from numpy.typing import NDArray

from bloqs.core.precision import working_precision
from bloqs.core.tally import T_PER_AND
from bloqs.encodings.boxes import Box, Leaf, Split, Tree
from bloqs.encodings.polynomial import PiecewisePolynomial
from qschr import first_release
from qschr.errors import InputError, TooLargeError
from qschr.functions.fits import balls, chebyshev
from qschr.functions.fits.balls import BITS, Patch, each, size_above
from qschr.functions.fits.field import Field
from qschr.functions.fits.poles import check_finite

MOST_BOXES = 2**13
MOST_INTERVALS = 2**15
MOST_COEFFICIENTS = 2**20
_HIGHEST_DEGREE = 24
_INTERPOLATION_SHARE = 1 / 32
_OVERSHOOT = 1.25


class Polynomials(NamedTuple):
    """A polynomial for each part of the field on one box, and a bound on the error of each."""

    leaves: tuple[Leaf, ...]
    error: float


class Fit(NamedTuple):
    """A tree for each part, all with the same boxes, with coefficients in units of 2**-bits."""

    trees: tuple[Tree, ...]
    bits: int
    pieces: dict[Box, Polynomials]

    @property
    def error(self) -> float:
        """A bound on the error of each part, at every point of the grid."""
        return max(piece.error for piece in self.pieces.values())


class _Verdict(NamedTuple):
    """A box's piece, if one will do, and the axis along which to halve it otherwise."""

    piece: Polynomials | None
    axis: int


class _Plan(NamedTuple):
    entries: int
    trees: tuple[Tree, ...]
    pieces: tuple[tuple[Box, Polynomials], ...]


class _Fitter:
    """Examines each box once, and puts trees together from those that it has seen."""

    def __init__(self, field: Field, tolerance: float, parts: tuple[str, ...], clip: bool) -> None:
        self.field, self.tolerance, self.parts, self.clip = field, tolerance, parts, clip
        self.bits = max(0, 1 - math.frexp(tolerance)[1])
        self.rounding = 2.0 ** (-self.bits - 1)
        self.verdicts: dict[Box, _Verdict] = {}
        self.work, self.most_entries = 0, MOST_COEFFICIENTS
        self.most_work = math.inf if first_release.is_active() else balls.MOST_WORK
        self.most_boxes = MOST_BOXES if len(field.shape) > 1 else MOST_INTERVALS

    def _rounded(self, coefficients: NDArray, error: float) -> Polynomials:
        unit = 2**self.bits
        whole = each(lambda c: int((c.mid() * unit + 0.5).floor().mid().fmpz()), coefficients)
        if self.clip:
            whole = np.clip(whole, -unit, unit)
        moved = max(map(size_above, (coefficients * unit - whole).flat)) / unit
        degrees = tuple(n - 1 for n in whole.shape[1:])
        leaves = tuple(Leaf(degrees, part.flat) for part in whole)
        return Polynomials(leaves, (error + moved) * chebyshev.SAFETY)

    def _constant(self, value: acb) -> Polynomials:
        parts = np.array([getattr(value, part) for part in self.parts], object)
        return self._rounded(parts.reshape(-1, *(1 for _ in self.field.shape)), 0.0)

    def _point(self, box: Box) -> Polynomials:
        piece = self._constant(balls.values(self.field, [[i] for i in box.corner]).item())
        if piece.error > self.tolerance:
            raise InputError(
                f"{self.field.name} cannot be encoded to {self.tolerance:.3g} at index "
                f"{box.corner}. Scale it to lie between -1 and 1."
            )
        return piece

    def _examine(self, box: Box) -> _Verdict:
        counts = box.counts(self.field.shape)
        if max(counts) == 1:
            return _Verdict(self._point(box), 0)
        patch = Patch(self.field, box.corner, counts)
        if (value := patch.enclosure()).is_finite() and value.rad() < self.tolerance:
            if (piece := self._constant(value)).error <= self.tolerance:
                return _Verdict(piece, 0)
            self._point(box)
        whole = chebyshev.interpolate(patch, self.parts, self.tolerance * _INTERPOLATION_SHARE)
        self.work += patch.work
        if isinstance(whole, list):
            return _Verdict(None, max(whole, key=lambda a: box.scales[a] - self.field.bitsizes[a]))
        return self._economise(box, whole)

    def _economise(self, box: Box, whole: chebyshev.Interpolant) -> _Verdict:
        counts, sizes = box.counts(self.field.shape), chebyshev.sizes_of(whole)
        reaches = [Fraction(n - 1, 2**m) for n, m in zip(counts, box.scales, strict=True)]
        allowance = (self.tolerance - self.rounding - whole.error) / chebyshev.SAFETY**4
        # The terms that are dropped can push a coefficient past 1, so a second try drops fewer.
        for share in (1, 1 / 64):
            degrees = chebyshev.economised(sizes, allowance * share)
            axis = max(range(len(counts)), key=lambda a: (degrees[a], counts[a]))
            if degrees[axis] > _HIGHEST_DEGREE:
                return _Verdict(None, axis)
            for short, (d, count) in enumerate(zip(degrees, counts, strict=True)):
                if d and d + 1 >= count:
                    return _Verdict(None, short)
            kept = chebyshev.truncated(whole, sizes, degrees)
            coefficients = chebyshev.bernstein(kept.coefficients, reaches)
            rough = coefficients.astype(float)
            limit = 1 if self.clip else _OVERSHOOT * float(sizes.sum())
            excess = np.abs(rough).max() - limit
            if excess > 1e-15 * limit + 256 * self.tolerance:
                break
            if (piece := self._rounded(coefficients, kept.error)).error <= self.tolerance:
                return _Verdict(piece, axis)
        self._point(box)
        return _Verdict(None, _steepest(rough) if any(degrees) else axis)

    def _verdict(self, box: Box) -> _Verdict:
        if box not in self.verdicts:
            if len(self.verdicts) >= self.most_boxes or self.work > self.most_work:
                raise self._too_large()
            self.verdicts[box] = self._examine(box)
        return self.verdicts[box]

    def _too_large(self) -> TooLargeError:
        return TooLargeError(
            f"{self.field.name} needs too many polynomial pieces to come within "
            f"{self.tolerance:.2g} on {self.field.size:,} points: the limits of a fit are "
            f"{self.most_boxes:,} boxes and {balls.MOST_WORK:,} operations. A jump or kink that "
            "does not follow an axis does that, and so do a sharp peak on several axes and very "
            "many oscillations. Smooth it, write it as a product, or use at most 2^22 points."
        )

    def plan(self, box: Box, cap: int) -> _Plan:
        """The tree with the fewest coefficients whose degrees are `cap` at most."""
        for axis, count in enumerate(box.counts(self.field.shape)):
            if 2 * count <= 2 ** box.scales[axis]:
                low = self.plan(box.halves(axis)[0], cap)
                return low._replace(trees=tuple(Split(axis, t, t) for t in low.trees))
        piece, axis = self._verdict(box)
        if piece is None or max(piece.leaves[0].degrees) > cap:
            return self._halved(box, axis, cap)
        whole = _Plan(len(piece.leaves[0].coefficients), piece.leaves, ((box, piece),))
        if whole.entries > 1 and box.halves(axis)[0] in self.verdicts:
            return min(whole, self._halved(box, axis, cap), key=lambda plan: plan.entries)
        return whole

    def _halved(self, box: Box, axis: int, cap: int) -> _Plan:
        low, high = (self.plan(half, cap) for half in box.halves(axis))
        splits = [Split(axis, a, b) for a, b in zip(low.trees, high.trees, strict=True)]
        entries = low.entries + (0 if all(split.repeats for split in splits) else high.entries)
        if entries > self.most_entries:
            raise self._too_large()
        return _Plan(entries, tuple(splits), low.pieces + high.pieces)

    def cost(self, plan: _Plan) -> int:
        """About its T gates. Coefficients that are not clipped are priced as if they were."""
        largest = max(abs(c) for _, p in plan.pieces for f in p.leaves for c in f.coefficients)
        bits = max(self.bits, largest.bit_length())
        return sum(PiecewisePolynomial(self.field.bitsizes, t, bits).t_estimate for t in plan.trees)

    def candidates(self) -> Iterator[tuple[int, _Plan]]:
        """Costs and plans, for ever lower degrees and so more boxes, until that cannot pay."""
        root, cap, best = Box.whole(self.field.bitsizes), _HIGHEST_DEGREE, math.inf
        while cap >= 0:
            try:
                plan = self.plan(root, cap)
            except TooLargeError:
                if best == math.inf:
                    raise
                return
            cost = self.cost(plan)
            yield cost, plan
            best = min(best, cost)
            self.most_entries = int(best) // T_PER_AND
            # Lower degrees save only what is not spent on coefficients.
            if cost > 1.15 * best or T_PER_AND * plan.entries * len(self.parts) > 0.7 * best:
                return
            cap = max(max(piece.leaves[0].degrees) for _, piece in plan.pieces) - 1


def _steepest(coefficients: NDArray[np.float64]) -> int:
    """The axis along which the largest coefficient differs most from the others."""
    peak: Any = np.unravel_index(np.abs(coefficients).argmax(), coefficients.shape)
    spreads = [
        (np.ptp(coefficients[(*peak[:axis], slice(None), *peak[axis + 1 :])]), n)
        for axis, n in enumerate(coefficients.shape)
    ][1:]
    return spreads.index(max(spreads))


@functools.lru_cache(maxsize=256)
def _fit(field: Field, tolerance: float, parts: tuple[str, ...], clip: bool, _: bool) -> Fit | str:
    """The fit, or why there is none, which is as slow to find out and so is kept too."""
    fitter = _Fitter(field, tolerance, parts, clip)
    with working_precision(BITS):
        try:
            plan = min(fitter.candidates(), key=lambda candidate: candidate[0])[1]
        except TooLargeError as error:
            return str(error)
    return Fit(plan.trees, fitter.bits, dict(plan.pieces))


def fit(
    field: Field, tolerance: float, parts: tuple[str, ...] = ("real",), *, clip: bool = True
) -> Fit:
    """The field's "real" or "imag" parts, each to an absolute tolerance, for few T gates.

    With `clip` the coefficients lie in [-1, 1], and so must the field. They overshoot a peak inside
    a box, so a field that touches 1 along a curve needs a few percent of headroom.

    Raises:
        InputError: The field has a pole.
        TooLargeError: It would take too many pieces.
    """
    if not 0 < tolerance < math.inf:
        raise InputError(f"A fit needs a positive tolerance, not {tolerance}.")
    check_finite(field)
    found = _fit(field, tolerance, parts, clip, first_release.is_active())
    if isinstance(found, str):
        raise TooLargeError(found)
    return found

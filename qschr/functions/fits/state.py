"""A field as a quantum state."""

import functools
import math
from functools import cached_property

import attrs
from flint import arb

from bloqs.core.base import GateBloq
from bloqs.core.precision import working_precision
from bloqs.encodings.boxes import Box, Tree, distinct_leaves
from bloqs.encodings.moments import sum_of_squares
from bloqs.polynomial_state import PreparePolynomial
from qschr.errors import InputError
from qschr.functions.expression import Expression
from qschr.functions.fits import balls
from qschr.functions.fits.bounds import part_range, rounding_level, sample_indices
from qschr.functions.fits.chebyshev import SAFETY
from qschr.functions.fits.field import Field
from qschr.functions.fits.fit import fit

_ROUGH = 1e-6  # The relative error of the norm that a plan starts from. The final fit is charged.
_DOUBLE_NOISE = 2.0**-50


@attrs.frozen(cache_hash=True)
class FittedState:
    """Piecewise polynomials that stand for a field.

    Attributes:
        shape: The number of points along each axis.
        trees: The real part, and the imaginary part unless it is zero.
        bits: Their coefficients are in units of 2**-bits.
        norm: Their 2-norm over the grid.
        error: A bound on the 2-norm of their difference from the field.
    """

    shape: tuple[int, ...]
    trees: tuple[Tree, ...] = attrs.field(repr=False)
    bits: int
    norm: float
    error: float

    def prepare(self, precision: float) -> GateBloq:
        """The Bloq that prepares them, normalised, with this error for each rotation."""
        return PreparePolynomial(self.shape, self.trees, precision=precision)


@functools.lru_cache(maxsize=128)
def _fitted(field: Field, parts: tuple[str, ...], tolerance: float) -> FittedState:
    """With this absolute error at each point."""
    found, whole = fit(field, tolerance, parts, clip=False), Box.whole(field.bitsizes)
    real, *rest = found.trees
    imaginary = [t for t in rest if any(any(f.coefficients) for _, f in distinct_leaves(t, whole))]
    trees = (real, *imaginary)
    with working_precision(balls.BITS):
        squares = sum((sum_of_squares(tree, whole, field.shape) for tree in trees), arb(0))
        norm = float(squares.abs_upper().sqrt() / 2**found.bits)
    errors = (
        piece.error * math.sqrt(len(parts) * math.prod(box.counts(field.shape)))
        for box, piece in found.pieces.items()
    )
    return FittedState(field.shape, trees, found.bits, norm, math.hypot(*errors) * SAFETY)


def _summand_size(field: Field) -> float:
    """About the size of the largest thing that the field adds up.

    The weights of a difference quotient are exact, and do not count towards its rounding.
    """
    sizes, indices = [0.0], sample_indices(field)
    with working_precision(balls.BITS):
        for term in field.terms:
            root = term.formula.root
            for node in root.args if root.head == "+" else (root,):
                found = balls.term_values(field, term._replace(formula=Expression(node)), indices)
                sizes.append(
                    min(1.0, abs(float(term.weight))) * max(map(balls.size_above, found.flat))
                )
    return max(sizes)


@attrs.frozen(cache_hash=True)
class FormulaState:
    """A complex field on one to three axes, as a vector that is never tabulated.

    Attributes:
        field: The entries.
        floor: A field that is nowhere larger than this counts as zero.
    """

    field: Field
    floor: float = 0.0

    @cached_property
    def _sizes(self) -> tuple[float, float]:
        """Bounds on the real and the imaginary part."""
        slack = max(self.floor, _DOUBLE_NOISE * _summand_size(self.field)) / 4
        real = max(map(abs, part_range(self.field, "real", slack)))
        return real, max(map(abs, part_range(self.field, "imag", max(slack, real / 64))))

    @cached_property
    def _is_zero(self) -> bool:
        noise = max(_DOUBLE_NOISE * _summand_size(self.field), 4 * rounding_level(self.field))
        return math.hypot(*self._sizes) <= max(self.floor, noise)

    def _within(self, tolerance: float, typical: float) -> FittedState:
        """Starts from a guess at the root mean square, and lowers it until the fit is close."""
        parts = ("real", "imag") if self._sizes[1] else ("real",)
        while typical > 2.0**-200 * max(self._sizes):
            at_point = 0.98 * tolerance * typical / math.sqrt(len(parts))
            found = _fitted(self.field, parts, at_point)
            if found.error <= tolerance * found.norm:
                return found
            seen = found.norm / math.sqrt(self.field.size)
            typical = min(typical / 2, seen) if seen else typical * tolerance / 16
        return FittedState(self.field.shape, (), 0, 0.0, 0.0)

    @cached_property
    def rough_norm(self) -> float:
        """The 2-norm over the grid, to a relative 1e-6. It is 0 for a field that counts as zero."""
        return 0.0 if self._is_zero else self._within(_ROUGH, max(self._sizes) / 8).norm

    @property
    def norm_bound(self) -> float:
        """A bound on that norm, which is what is lost if the field counts as zero."""
        return math.hypot(*self._sizes) * math.sqrt(self.field.size)

    def fitted(self, tolerance: float) -> FittedState:
        """Polynomials whose distance from the field is at most `tolerance` times their norm.

        Raises:
            InputError: The field counts as zero, or has a pole.
            TooLargeError: It would take too many pieces.
        """
        if not self.rough_norm:
            raise InputError(f"{self.field.name} is zero everywhere, so it is not a state.")
        return self._within(min(tolerance, 0.25), self.rough_norm / math.sqrt(self.field.size))

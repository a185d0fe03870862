"""The paper's enlarged system, which has no source, with the time scaled to [0, 1]."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs import MatrixUnit, PauliString, Tensor
from bloqs.core.table import bits_for
from bloqs.encodings.products import FirstBlock
from bloqs.encodings.spectrum import Range
from bloqs.gates.basis import BasisChange
from qschr.functions.jumps import Span
from qschr.functions.time import ZERO, TimeFunction
from qschr.operators import Operator, identity
from qschr.operators.layout import Axes
from qschr.operators.operator import Hermitian
from qschr.operators.spectrum import top_range
from qschr.operators.structured import matrix_unit
from qschr.problems.model import Model
from qschr.states.vector import Vector

_NODES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
_ROUNDING = 2.0**-48  # Relative, in the few operations that give an eigenvalue of a 2 by 2 matrix.

REPEATED_EFFORT = 1 / 32
"""That for a bound on the top eigenvalue which is needed at many times."""


def _part_in_first_block(part: Hermitian, index_bits: int, bits: int) -> Hermitian:
    """|0><0| ⊗ part. Filling the other blocks with multiples of the identity keeps alpha down."""
    total = index_bits + bits
    constant = sum((weight for term, weight in part.terms.items() if not term.factors), Fraction(0))
    terms, filled = [], Fraction(0)
    for term, weight in sorted(part.terms.items(), key=lambda item: -abs(item[1])):
        if term.factors:
            size = weight * term.exact_alpha
            filler = min((0, 1, -1), key=lambda sign: abs(constant + filled + sign * size))
            filled += filler * size
            if filler:
                placed = Tensor(total, [(0, FirstBlock(index_bits, term, filler))])
            else:
                placed = Tensor(total, [(0, MatrixUnit(index_bits, 0, 0)), (index_bits, term)])
            terms.append((placed, weight))
    reflection = PauliString("Z") if index_bits == 1 else FirstBlock(index_bits, Tensor(bits), -1)
    terms += [
        (Tensor(total), (constant - filled) / 2),
        (Tensor(total, [(0, reflection)]), (constant + filled) / 2),
    ]
    return Hermitian.of(terms)


def in_first_block(operator: Operator, index_bits: int) -> Operator:
    """|0><0| ⊗ operator, on this many leading qubits."""
    if not index_bits:
        return operator
    h1, h2 = (
        _part_in_first_block(part, index_bits, operator.bitsize)
        for part in (operator.h1, operator.h2)
    )
    return attrs.evolve(operator.with_parts(h1, h2), axes=(2**index_bits, *operator.axes))


def _coupled(bounds: Range, coupling: float) -> Range:
    """The range of [[h, c/2], [c/2, 0]], for h within the bounds."""

    def push(h: Fraction) -> Fraction:
        distance = coupling**2 / 2 / (math.hypot(h, coupling) + abs(h)) if coupling else 0.0
        return Fraction((1 + _ROUNDING) * distance)

    low, high = Range.of(*bounds, 0)
    return Range(low - push(bounds.low), high + push(bounds.high))


_Terms = tuple[tuple[TimeFunction, Operator], ...]


def _gathered(
    fixed: Operator, terms: Iterable[tuple[TimeFunction, Operator]]
) -> tuple[Operator, _Terms]:
    """The constant part, and the terms that vary."""
    varying = []
    for function, part in terms:
        if not function.is_steady:
            varying.append((function, part))
        elif function.value:
            fixed += part * function.value
    return fixed, tuple(varying)


@attrs.frozen(eq=False, kw_only=True)
class Stretch:
    """The enlarged system in a span without jumps, with that span stretched to [0, 1].

    Attributes:
        own: The constant part of A, times the span's duration.
        own_varying: Its other terms, likewise.
        feeds: For each source, its function and the size of its operator.
        resolution: The grid to which `growth_rate` is rounded.
    """

    span: Span
    own: Operator
    own_varying: _Terms
    feeds: tuple[tuple[TimeFunction, Fraction], ...]
    resolution: float

    @cached_property
    def generator(self) -> tuple[Operator, _Terms]:
        """dv/dt = (the first + the sum of coefficient(t) * operator) v."""
        bits, grid = bits_for(len(self.feeds) + 1), identity(*self.own.axes)
        terms: list[tuple[TimeFunction, Operator]] = [
            (function, in_first_block(part, bits)) for function, part in self.own_varying
        ]
        for block, (value, size) in enumerate(self.feeds, start=1):
            terms.append((value, matrix_unit(2**bits, 0, block).kron(grid) * size))
        return _gathered(in_first_block(self.own, bits), terms)

    @property
    def varies(self) -> bool:
        """Whether it needs the clock."""
        return bool(self.own_varying) or not all(f.is_steady for f, _ in self.feeds)

    def own_ranges(self, fractions: NDArray[np.float64]) -> list[Range]:
        """Bounds on the eigenvalues of A's Hermitian part, at each of these times."""
        ranges = [Range(low, top.high) for low, top in self.own_ends(fractions)]
        return ranges * (len(fractions) // len(ranges))

    def own_ends(self, fractions: NDArray[np.float64]) -> Iterator[tuple[Fraction, Range]]:
        """The lower of those bounds and the range of the top eigenvalue, once if A is constant."""
        for fraction in fractions[: None if self.own_varying else 1, None]:
            frozen = sum((o * w for f, o in self.own_varying if (w := f(fraction)[0])), self.own)
            yield (
                frozen.h1.bounds.low,
                top_range(frozen, REPEATED_EFFORT if self.own_varying else 1),
            )

    def couplings(self, fractions: NDArray[np.float64]) -> NDArray[np.float64]:
        """The norm of the sources' operator, at each of these times."""
        squares = [np.abs(float(size) * value(fractions)) ** 2 for value, size in self.feeds]
        return np.sqrt(np.sum(squares, axis=0))

    def ranges(self, fractions: NDArray[np.float64]) -> list[Range]:
        """Bounds on the eigenvalues of the whole Hermitian part, at each of these times."""
        own = self.own_ranges(fractions)
        return list(map(_coupled, own, self.couplings(fractions).tolist())) if self.feeds else own

    @cached_property
    def growth_rate(self) -> np.polynomial.Chebyshev:
        """A polynomial in t that follows the top eigenvalue from above, with a small integral."""
        tops = np.array([float(bounds.high) for bounds in self.ranges(_NODES)])
        fits = []
        for degree in range(5 if self.varies else 1):
            fit = np.polynomial.Chebyshev.fit(_NODES, tops, degree, domain=[0, 1])
            fit.coef = np.rint(fit.coef.astype(float) / self.resolution) * self.resolution
            fits.append(
                fit
                + math.ceil((tops - fit(_NODES)).max() / self.resolution - 0.01) * self.resolution
            )
        return min(fits, key=lambda fit: fit.integ(lbnd=0)(1) + 0.02 * fit.degree())

    @property
    def log_growth(self) -> float:
        """The integral of `growth_rate`."""
        return float(self.growth_rate.integ(lbnd=0)(1))


@attrs.frozen(eq=False, kw_only=True)
class Enlarged:
    """The system without a source, from v(0) and through its pieces in turn.

    Attributes:
        basis: The change to the basis in which the operators are written, if there is one.
        amplitudes: The size of each block of v(0), which is in the problem's own basis.
        vectors: Its direction, where it is not zero.
        jump_error: Bound on the integral of what rounding the jumps' times has changed.
        outputs: The weight of each block in the solution, if more than the first has one. The last
            block then holds the model's offset, and never changes.
    """

    model: Model
    basis: BasisChange | None
    pieces: tuple[Stretch, ...]
    amplitudes: tuple[complex, ...]
    vectors: tuple[Vector | None, ...]
    jump_error: float
    outputs: tuple[float, ...] = ()

    @property
    def log_gain(self) -> float:
        """The logarithm of the norm of `outputs`, which counts as growth."""
        return math.log(math.hypot(*self.outputs)) if self.outputs else 0.0

    def fitted(self, tolerance: float, longest_table: float) -> tuple["Enlarged", float]:
        """With the formulas of v(0) fitted, and a bound on the relative change in it."""
        found = [v.fitted(tolerance, longest_table) if v else (None, 0.0) for v in self.vectors]
        amplitudes = tuple(
            amplitude * (new.norm / old.norm if new and old else 1)
            for amplitude, old, (new, _) in zip(self.amplitudes, self.vectors, found, strict=True)
        )
        vectors, errors = zip(*found, strict=True)
        return attrs.evolve(self, vectors=vectors, amplitudes=amplitudes), max(errors)

    @property
    def axes(self) -> Axes:
        """The grid of v."""
        return self.pieces[0].generator[0].axes

    @property
    def initial_norm(self) -> float:
        """The norm of v(0)."""
        return math.hypot(*map(abs, self.amplitudes))

    @property
    def varies(self) -> bool:
        """Whether it needs a clock."""
        return any(piece.varies for piece in self.pieces)

    @property
    def log_growth(self) -> float:
        """About the logarithm of the most by which the norm of v can grow."""
        return sum(piece.log_growth for piece in self.pieces) + self.log_gain

    @property
    def unseen_growth(self) -> float:
        """About how much of `log_growth` may be due to a loose bound, and not to A."""
        gaps = ([top.high - top.low for _, top in p.own_ends(_NODES[2::4])] for p in self.pieces)
        return float(sum(sum(gap) / len(gap) for gap in gaps))


def stretches(
    model: Model, own: Operator, couplings: list[float], resolution: float
) -> tuple[Stretch, ...]:
    """One for each span, with `own` as the constant part of A, and a coupling for each source."""
    pieces = []
    for span in model.spans:
        duration = Fraction(model.time) * span.length
        terms = ((function.within(span), part * duration) for function, part in model.varying)
        fixed, varying = _gathered(own * duration, terms)
        feeds = tuple(
            (s.function.within(span), Fraction(coupling) * span.length)
            for s, coupling in zip(model.sources, couplings, strict=True)
        )
        feeds += ((ZERO, Fraction(0)),) if model.offset else ()
        pieces.append(
            Stretch(span=span, own=fixed, own_varying=varying, feeds=feeds, resolution=resolution)
        )
    return tuple(pieces)

"""The paper's enlarged system, which has no source, with the time scaled to [0, 1].

Each source b_m g_m(t) gets a block of constant unknowns r_m b_m, which feeds the first block at the
rate g_m(t) / r_m. The paper takes r = T. Here r is chosen to make the circuit cheapest.
"""

import math
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs import MatrixUnit, PauliString, Tensor
from bloqs.core.table import bits_for
from bloqs.encodings.products import FirstBlock
from bloqs.gates.basis import BasisChange
from qschr.errors import InputError
from qschr.operators import Operator, identity
from qschr.operators.atoms import Range
from qschr.operators.eigenbasis import cheapest_basis
from qschr.operators.operator import Hermitian
from qschr.operators.spectrum import top_of_h1
from qschr.operators.structured import matrix_unit
from qschr.problems.classical import strength
from qschr.problems.coefficients import Coefficient
from qschr.problems.model import Model
from qschr.problems.vectors import Vector

_NODES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2


def _in_first_block(part: Hermitian, index_bits: int, bits: int) -> Hermitian:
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


def _embedded(operator: Operator, index_bits: int) -> Operator:
    if not index_bits:
        return operator
    h1, h2 = (
        _in_first_block(part, index_bits, operator.bitsize) for part in (operator.h1, operator.h2)
    )
    return Operator((2**index_bits, *operator.axes), h1, h2, operator.rounding)


def _coupled(bounds: Range, coupling: float) -> Range:
    """The range of [[h, c/2], [c/2, 0]], for h within the bounds."""

    def push(h: Fraction) -> Fraction:
        distance = coupling**2 / 2 / (math.hypot(h, coupling) + abs(h)) if coupling else 0.0
        return Fraction((1 + 2.0**-48) * distance)

    low, high = Range.of(*bounds, 0)
    return Range(low - push(bounds.low), high + push(bounds.high))


def _own_range(model: Model, fixed: Operator, fraction: float) -> Range:
    frozen = fixed
    for coefficient, part in model.varying:
        frozen += part * coefficient(np.array([fraction]))[0]
    frozen *= Fraction(model.time)
    return Range(frozen.h1.bounds.low, top_of_h1(frozen))


@attrs.frozen(eq=False, kw_only=True)
class Enlarged:
    """dv/dt = (fixed + the sum of coefficient(t) * operator) v on [0, 1].

    Attributes:
        basis: The change to the basis in which the operators are written, if there is one.
        own: The constant part of A in that basis.
        amplitudes: The size of each block of v(0), which is in the problem's own basis.
        vectors: Its direction, where it is not zero.
        couplings: For each source, the size of its operator.
    """

    model: Model
    basis: BasisChange | None
    own: Operator
    fixed: Operator
    varying: tuple[tuple[Coefficient, Operator], ...]
    amplitudes: tuple[complex, ...]
    vectors: tuple[Vector | None, ...]
    couplings: tuple[float, ...]

    @property
    def initial_norm(self) -> float:
        """The norm of v(0)."""
        return math.hypot(*map(abs, self.amplitudes))

    def ranges(self, fractions: NDArray[np.float64]) -> list[Range]:
        """Bounds on the eigenvalues of the Hermitian part, at each of these times."""
        model = self.model
        own = [_own_range(model, self.own, t) for t in fractions[: None if model.varying else 1]]
        own *= len(fractions) // len(own)
        squares = np.zeros(len(fractions))
        for size, source in zip(self.couplings, model.sources, strict=True):
            squares += (
                np.abs(size * (source.coefficient(fractions) if source.coefficient else 1)) ** 2
            )
        return list(map(_coupled, own, np.sqrt(squares).tolist())) if model.sources else own

    @property
    def log_growth(self) -> float:
        """The integral of `growth_rate`."""
        return float(self.growth_rate.integ(lbnd=0)(1))

    @cached_property
    def growth_rate(self) -> np.polynomial.Chebyshev:
        """A polynomial in t that follows the top eigenvalue from above, with a small integral."""
        tops = np.array([float(bounds.high) for bounds in self.ranges(_NODES)])
        fits = [
            np.polynomial.Chebyshev.fit(_NODES, tops, degree, domain=[0, 1]) for degree in range(5)
        ]
        fits = [fit + (tops - fit(_NODES)).max() for fit in fits]
        return min(fits, key=lambda fit: fit.integ(lbnd=0)(1) + 0.02 * fit.degree())


def _block_scale(model: Model, total_strength: float) -> float:
    """The source blocks' norm over their strength. More means less growth, but more norm."""
    times = _NODES[::4] if model.varying else [0]
    bounds = [_own_range(model, model.fixed, t) for t in times]
    top = float(np.mean([float(b.high) for b in bounds]))
    spread = float(max(b.high - b.low for b in bounds))
    scales = np.geomspace(1e-12, 1e12, 961)
    growth = (top + np.hypot(top, 1 / scales)) / 2
    log_norm = (
        np.logaddexp(
            2 * np.log(model.initial.norm or 1e-320),
            2 * (np.log(scales) + math.log(total_strength)),
        )
        / 2
    )
    return float(scales[np.argmin(growth + log_norm + np.log(2 + spread + 1 / scales))])


def enlarge(model: Model) -> Enlarged:
    """The system without a source. With no source to begin with, only the time is scaled."""
    time, bits = Fraction(model.time), bits_for(len(model.sources) + 1)
    basis, turned = None, model.fixed
    if not model.varying:
        basis, turned = cheapest_basis(model.fixed, model.time)
    fixed = _embedded(turned * time, bits)
    varying = [(coefficient, _embedded(part * time, bits)) for coefficient, part in model.varying]
    strengths = [strength(source, model.time) for source in model.sources]
    if not all(0 < value < 1e290 for value in strengths):
        raise InputError("The source times the time is outside double precision. Change its units.")
    scale = _block_scale(model, sum(strengths)) if strengths else 0.0
    amplitudes, couplings = [complex(model.initial.norm)], []
    for block, (source, own) in enumerate(zip(model.sources, strengths, strict=True), start=1):
        size = scale * math.sqrt(own) * math.sqrt(sum(strengths))
        amplitudes.append(size * source.weight / abs(source.weight))
        couplings.append(abs(source.weight) * (model.time * source.vector.norm) / size)
        feed = matrix_unit(2**bits, 0, block).kron(identity(*model.axes)) * couplings[-1]
        if source.coefficient:
            varying.append((source.coefficient, feed))
        else:
            fixed += feed
    return Enlarged(
        model=model,
        basis=basis,
        own=turned,
        fixed=fixed,
        varying=tuple(varying),
        amplitudes=tuple(amplitudes),
        vectors=(model.initial if model.initial.norm else None, *(s.vector for s in model.sources)),
        couplings=tuple(couplings),
    )

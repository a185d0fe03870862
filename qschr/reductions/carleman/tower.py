"""The linear problem whose level j is the j-th tensor power of u, over scale^(j - 1).

Each factor has a *slot*, and each slot but the first a flag that says whether it is in use. One
that is not holds 0. The layout is flags 2 to N, and then slots N to 1, so u is where all but the
last slot read zero. A power is symmetric, so a product may always take its second factor from the
top slot in use, and no slot is ever moved. A source becomes constant unknowns within each slot.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import attrs

from bloqs import MatrixUnit, Tensor
from bloqs.core.rounding import ULP, round_up
from bloqs.core.table import bits_for
from bloqs.encodings.base import Encoding
from bloqs.encodings.composition import ProductBlock
from bloqs.encodings.registers import Compare, Rewired
from bloqs.encodings.spectrum import Range
from qschr.classical.solution import formed
from qschr.functions.time import ONE, TimeFunction
from qschr.operators import Operator, from_matrix, identity
from qschr.operators.factors import QubitRun, times
from qschr.operators.layout import Axes, axis_bits, total_bits
from qschr.operators.operator import Hermitian, Weight
from qschr.operators.structured import matrix_unit, of_encoding
from qschr.operators.tabled import price_of
from qschr.problems.model import Model, OperatorTerms, Product
from qschr.reductions.enlarged import in_first_block
from qschr.states.stack import Stack
from qschr.states.vector import Vector

_TABLED_BITS = 9


def norm_of(product: Product) -> tuple[float, float]:
    """Bounds on the norm of its map from u ⊗ u, and on the rounding of that."""
    norms = [(float(part.norm_bound), part.rounding) for part in product.operators]
    total, rounding = 1.0, 0.0
    for norm, error in norms:
        total, rounding = total * norm, rounding * (norm + error) + total * error
    return total * (1 + 4 * ULP), rounding


def _factors(product: Product) -> tuple[Weight, list[Encoding]]:
    """Those of its map on two grids, which leaves the second at 0, and the number before them."""
    bits, one = product.outer.bitsize, identity(*product.outer.axes)
    weight, groups = (Fraction(1), Fraction(0)), []
    for part in (product.outer.kron(one), product.first.kron(one), one.kron(product.second)):
        if any(term.factors for term in part.weights):
            own, factor = QubitRun(0, 2 * bits).encode(part)
            groups.append([factor])
        else:
            (own,) = part.weights.values()
            groups.append([])
        weight = times(weight, own)
    contraction = [Tensor(2 * bits, [(bits, MatrixUnit(bits, 0, 0))]), Compare(bits)]
    return weight, [*groups[0], *contraction, *groups[1], *groups[2]]


def _code(axes: Axes, index: Sequence[int]) -> int:
    """The basis state of an index along the first of these axes."""
    code = 0
    for size, place in zip(axes, index, strict=False):
        code = code << axis_bits(size) | place
    return code


@attrs.frozen(eq=False)
class Tower:
    """The levels of a quadratic model.

    Attributes:
        feed: The norm of the operator by which the constant unknowns feed u, times the time.
    """

    model: Model
    levels: int
    scale: float
    feed: float

    @property
    def _block_bits(self) -> int:
        return bits_for(len(self.model.sources) + 1)

    @property
    def _slot(self) -> Axes:
        return (2**self._block_bits, *self.model.axes) if self.model.sources else self.model.axes

    @property
    def _axes(self) -> Axes:
        return (2,) * (self.levels - 1) + self._slot * self.levels

    def _wires(self, slot: int) -> range:
        end = total_bits(self._axes) - (slot - 1) * total_bits(self._slot)
        return range(end - total_bits(self._slot), end)

    def _placed(self, part: Operator, places: Sequence[int], flips: int = 0) -> Operator:
        bits, one = total_bits(self._axes), Tensor(total_bits(self._axes))

        def moved(own: Hermitian) -> Hermitian:
            terms = (
                (Tensor(bits, [(0, Rewired(bits, t, places, flips))]) if t.factors else one, w)
                for t, w in own.terms.items()
            )
            return Hermitian.of(terms, own.bounds)

        return attrs.evolve(part.with_parts(moved(part.h1), moved(part.h2)), axes=self._axes)

    def _in_each_slot(self, part: Operator) -> Operator:
        hidden = self._axes[: -len(self._slot)]
        total, flagged = identity(*hidden).kron(part) if hidden else part, in_first_block(part, 1)
        for slot in range(2, self.levels + 1):
            total += self._placed(flagged, [slot - 2, *self._wires(slot)], 1 << part.bitsize)
        return total

    def _contraction(self, product: Product, flags: int, low: int, high: int) -> Operator:
        """On some flags, which go from `high` to `low`, the slots' first axes, and their grids."""
        (weight, factors), bits = _factors(product), product.outer.bitsize
        out, first, second = (_code(self._slot, place) for place in product.places)
        lead = total_bits(self._slot) - bits
        row, column = (low << lead | out) << lead, (high << lead | first) << lead | second
        size = flags + 2 * (lead + bits)

        def block(imaginary: bool) -> Operator:
            unit = MatrixUnit(flags + 2 * lead, row, column, imaginary)
            return of_encoding((2**size,), ProductBlock(2 * bits, factors, unit))

        return ((block(False) + 1j * block(True)) / 2).scaled(*weight)

    def _contractions(self, products: Sequence[Product]) -> Operator:
        """From each level to the one below. On small slots, one table may be the cheaper."""
        products = [product.behind() if self.model.sources else product for product in products]
        total, errors = 0 * identity(*self._axes), [0.0]
        lead = total_bits(self._slot) - products[0].outer.bitsize
        for top in range(2, self.levels + 1):
            # The top slot's flag falls from 1 to 0. That above must be 0 and that below 1, or the
            # adjoint, which H1 and H2 hold, would lead out of the layout.
            flags = [k - 2 for k in (top + 1, top, top - 1) if 2 <= k <= self.levels]
            ends = (1, 3) if top > 2 else (0, 1)
            own, *others = (self._contraction(p, len(flags), *ends) for p in products)
            if (own := sum(others, own)).bitsize <= _TABLED_BITS:
                matrix, rounding = formed(own)
                own = min(own, from_matrix(matrix).charged(rounding), key=price_of)
            errors.append(own.rounding)
            for slot in range(1, top):
                a, b = self._wires(slot), self._wires(top)
                total += self._placed(own, [*flags, *a[:lead], *b[:lead], *a[lead:], *b[lead:]])
        norm, rounding = map(sum, zip(*map(norm_of, products), strict=True))
        total, most = total * self.scale, (self.levels - 1) * self.scale
        reach = Fraction(most * (norm * (1 + 2 * ULP) + max(errors)))
        h1, h2 = (part.within(Range(-reach, reach)) for part in (total.h1, total.h2))
        return Operator(self._axes, h1, h2, total.rounding + most * rounding, known_norm=reach)

    @property
    def _couplings(self) -> list[float]:
        strengths = [source.strength(self.model.time) for source in self.model.sources]
        shares = (round_up(math.sqrt(strength / sum(strengths)), 20) for strength in strengths)
        return [self.feed * share / self.model.time for share in shares]

    @property
    def start(self) -> Vector:
        """What a slot holds at first."""
        model = self.model
        if not model.sources:
            return model.initial
        parts = [model.initial if model.initial.norm else None, *(s.vector for s in model.sources)]
        weights = [1, *(s.weight / c for s, c in zip(model.sources, self._couplings, strict=True))]
        spare = 2**self._block_bits - len(parts)
        return Vector((Stack((*parts, *[None] * spare), weights=(*weights, *[0] * spare)),))

    def _terms(self) -> Iterator[tuple[TimeFunction, Operator]]:
        model, blocks = self.model, 2**self._block_bits
        for function, part in [(ONE, model.fixed), *model.varying]:
            yield function, self._in_each_slot(in_first_block(part, self._block_bits))
        for k, (source, size) in enumerate(zip(model.sources, self._couplings, strict=True), 1):
            feed = matrix_unit(blocks, 0, k).kron(identity(*model.axes)) * size
            yield source.function, self._in_each_slot(feed)
        groups = defaultdict(list)
        for product in model.products if self.levels > 1 else ():
            groups[product.function.formula].append(product)
        for products in groups.values():
            yield products[0].function, self._contractions(products)

    def _initial(self) -> Vector:
        """Each flag chooses between nothing more, and one more factor with all that follows it."""
        start = state = self.start
        for above in range(self.levels - 1):
            empty = Vector.first((2,) * above + self._slot * (above + 1))
            choice = Stack((empty, state), weights=(1, 1 / self.scale))
            state = Vector((choice, *start.factors))
        return state

    def linear(self, top: float) -> Model:
        """`top` bounds the constant part of H1, on the states that the layout allows."""
        model, terms = self.model, list(self._terms())
        steady = [part * f.value for f, part in terms if f.is_steady]
        fixed = sum(steady[1:], steady[0])
        known = Range(min(fixed.h1.bounds.low, Fraction(top)), Fraction(top))
        A: OperatorTerms = [(ONE, attrs.evolve(fixed, h1=fixed.h1.within(known)))]
        A += [(f, part) for f, part in terms if not f.is_steady]
        hidden = self._axes[: len(self._axes) - len(model.axes)]
        offset = model.offset and Vector((*Vector.first(hidden).factors, *model.offset.factors))
        reach = self.levels * max(1.0, self.start.norm / self.scale) ** (self.levels - 1)
        reach *= max([1.0, *(1 / (size * model.time) for size in self._couplings)])
        found = Model.of(A, self._initial(), [], model.time, offset, reach * model.neglected)
        return attrs.evolve(
            found,
            axes=self._axes,
            n_hidden_axes=len(hidden) + model.n_hidden_axes,
            assumptions=found.assumptions | model.assumptions,
            spent_functions=found.spent_functions + model.spent_functions,
            evolution=model.evolution,
        )

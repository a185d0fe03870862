"""Products that need no new encoding: of Paulis, of stencils, and of terms on different qubits."""

import functools
import itertools
import math
from fractions import Fraction

from bloqs import Hop, MatrixUnit, PauliString, Tensor
from bloqs.encodings.base import Encoding
from qschr.operators.factors import times
from qschr.operators.operator import Operator
from qschr.operators.paulis import Paulis
from qschr.operators.structured import matrix_unit, shift

_MAX_PAIRS = 4096
_MAX_NEW_TERMS = 64
_MAX_OFFSET = 8

_Move = int | tuple[int, int]
"""A shift by an offset, or the matrix with a single 1 at a row and a column."""

_Sum = list[tuple[complex, tuple[tuple[int, Encoding], ...]]]
"""Weights and placed factors. The weights are short binary fractions, so floats hold them."""


def _pieces(atom: Hop | MatrixUnit) -> list[tuple[complex, _Move]]:
    up = -1j if atom.imaginary else 1 + 0j
    if isinstance(atom, MatrixUnit):
        entries = {(atom.row, atom.column): up, (atom.column, atom.row): up.conjugate()}
        return [(weight, place) for place, weight in entries.items()]
    ends = (0, atom.size - 1) if atom.boundary == "neumann" else ()
    shifts: list[tuple[complex, _Move]] = [(up / 2, atom.offset), (0.5 / up, -atom.offset)]
    return shifts + [(0.5, (end, end)) for end in ends]


def _piece_product(a: _Move, b: _Move, size: int, is_ring: bool) -> Operator:
    zero = 0 * shift(size, 0)

    def unit(row: int, column: int) -> Operator:
        if is_ring:
            return matrix_unit(size, row % size, column % size)
        return matrix_unit(size, row, column) if 0 <= row < size and 0 <= column < size else zero

    if isinstance(a, tuple):
        if isinstance(b, tuple):
            return unit(a[0], b[1]) if a[1] == b[0] else zero
        return unit(a[0], a[1] + b)
    if isinstance(b, tuple):
        return unit(b[0] - a, b[1])
    if is_ring:
        return shift(size, a + b, "periodic")
    # A path that steps over an edge does not come back.
    lost = range(size - a, size) if a > 0 else range(-a)
    return shift(size, a + b) - sum((unit(row, row + a + b) for row in lost), zero)


def _stencil_product(a: Hop | MatrixUnit, b: Hop | MatrixUnit) -> Operator | None:
    hops = [atom for atom in (a, b) if isinstance(atom, Hop)]
    lines = {(hop.size, hop.boundary == "periodic") for hop in hops}
    if len(lines) > 1 or any(h.offset > _MAX_OFFSET and h.boundary != "periodic" for h in hops):
        return None
    size, is_ring = lines.pop() if lines else (2**a.system_bitsize, False)
    if any(isinstance(atom, MatrixUnit) and atom.column >= size for atom in (a, b)):
        return None
    pairs = itertools.product(_pieces(a), _pieces(b))
    products = (v * w * _piece_product(p, q, size, is_ring) for (v, p), (w, q) in pairs)
    return sum(products, 0 * shift(size, 0))


@functools.lru_cache(maxsize=4096)
def _atom_product(a: Encoding, b: Encoding) -> _Sum | None:
    product = None
    if isinstance(a, PauliString) and isinstance(b, PauliString):
        p, q = (Paulis.string(x.system_bitsize, tuple(enumerate(x.paulis))) for x in (a, b))
        product = (p @ q).operator()
    elif isinstance(a, Hop | MatrixUnit) and isinstance(b, Hop | MatrixUnit):
        product = _stencil_product(a, b)
    if product is None:
        return None
    parts = ((product.h1, 1 + 0j), (product.h2, 1j))
    return [(unit * float(w), t.factors) for part, unit in parts for t, w in part.terms.items()]


def _term_product(a: Tensor, b: Tensor) -> _Sum | None:
    left, right = ({(s, s + f.system_bitsize): f for s, f in term.factors} for term in (a, b))
    spans = sorted({*left, *right})
    if any(second[0] < first[1] for first, second in itertools.pairwise(spans)):
        return None
    choices: list[_Sum] = []
    for span in spans:
        local: _Sum | None
        if span in left and span in right:
            local = _atom_product(left[span], right[span])
        else:
            local = [(1, ((0, left[span] if span in left else right[span]),))]
        if local is None:
            return None
        choices.append([(w, tuple((span[0] + s, f) for s, f in placed)) for w, placed in local])
    return [
        (math.prod(w for w, _ in choice), tuple(f for _, placed in choice for f in placed))
        for choice in itertools.product(*choices)
    ]


def expanded(a: Operator, b: Operator) -> Operator | None:
    """The product term by term, if every pair of terms simplifies and the result is short."""
    left, right = a.weights, b.weights
    if len(left) * len(right) > _MAX_PAIRS:
        return None
    terms = []
    for (s, v), (t, w) in itertools.product(left.items(), right.items()):
        if (products := _term_product(s, t)) is None:
            return None
        for z, placed in products:
            weight = times(times(v, w), (Fraction(z.real), Fraction(z.imag)))
            terms.append((Tensor(a.bitsize, placed), weight))
    product = Operator.of_terms(a.axes, terms)
    return product if len(product.weights) <= len(left) + len(right) + _MAX_NEW_TERMS else None

"""Self-inverse encodings of matrix products.

A factor F on n qubits is given as an `Encoding` on n qubits if it is Hermitian, and otherwise as
one of its dilation [[0, F], [F†, 0]], on n + 1. Each factor has ancillas of its own. If no factor
mixes the padding with the points, then neither does their product.
"""

import functools
import math
import operator
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Self

import attrs
import scipy.sparse as sp

from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import X, on
from bloqs.core.table import as_tuple
from bloqs.encodings.base import Change, Composite, Encoding, GateBlockEncoding
from bloqs.encodings.elementary import MatrixUnit
from bloqs.encodings.spectrum import Range


@attrs.frozen(cache_hash=True)
class _Chain(GateBlockEncoding):
    """The product of the factors, the last of which acts first. It is not self-inverse."""

    bitsize: int
    factors: tuple[Encoding, ...]

    def __attrs_post_init__(self) -> None:
        if any(factor.system_bitsize - self.bitsize not in (0, 1) for factor in self.factors):
            raise ValueError(f"A factor must act on {self.bitsize} qubits, or one more if dilated.")

    @cached_property
    def exact_alpha(self) -> Fraction:
        return math.prod((factor.exact_alpha for factor in self.factors), start=Fraction(1))

    @property
    def alpha(self) -> float:
        return float(self.exact_alpha)

    @cached_property
    def ancilla_bitsize(self) -> int:
        return sum(f.system_bitsize - self.bitsize + f.ancilla_bitsize for f in self.factors)

    def matrix(self) -> sp.csr_array:
        size = 2**self.bitsize
        blocks = (sp.csr_array(f.encoded_matrix())[:size, -size:] for f in self.factors)
        return sp.csr_array(functools.reduce(operator.matmul, blocks))

    def circuit(self, c: Circuit) -> None:
        spare = iter(c["ancilla"])
        for factor in reversed(self.factors):
            side = [next(spare) for _ in range(factor.system_bitsize - self.bitsize)]
            if side:
                c.add(X, side)
            c.add(factor, side, c["system"], [next(spare) for _ in range(factor.ancilla_bitsize)])


@attrs.frozen(cache_hash=True)
class _OfChain(Composite):
    """An encoding whose subnormalisation is that of a product of factors."""

    bitsize: int
    factors: tuple[Encoding, ...] = attrs.field(converter=as_tuple)

    def __attrs_post_init__(self) -> None:
        if not self._chain.factors:
            raise ValueError("A product needs at least one factor.")

    @property
    def _chain(self) -> _Chain:
        return _Chain(self.bitsize, self.factors)

    @property
    def exact_alpha(self) -> Fraction:
        return self._chain.exact_alpha

    @property
    def ancilla_bitsize(self) -> int:
        return self._chain.ancilla_bitsize

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, factors=map(change, self.factors))

    def error_paths(self) -> Iterable[Encoding | None]:
        return self.factors


@attrs.frozen(cache_hash=True)
class DiagonalProduct(_OfChain):
    """A product of real diagonal matrices, which calls each once.

    No factor may move the system's basis states. Then their circuits commute.
    """

    def encoded_matrix(self) -> sp.csr_array:
        return self._chain.matrix()

    def spectrum(self) -> Range:
        return functools.reduce(Range.times, (factor.spectrum() for factor in self.factors))

    def circuit(self, c: Circuit) -> None:
        c.add(self._chain, c["system"], c["ancilla"])


@attrs.frozen(cache_hash=True)
class _Ends(GateBloq):
    """The inverse of `left` where the index is the unit's row, and `right` at its column."""

    unit: MatrixUnit
    left: _Chain
    right: _Chain

    def registers(self) -> dict[str, int]:
        return {
            "index": self.unit.bitsize,
            "system": self.left.bitsize,
            "left": self.left.ancilla_bitsize,
            "right": self.right.ancilla_bitsize,
        }

    def circuit(self, c: Circuit) -> None:
        if self.left.factors:
            with c.when(c["index"], self.unit.row):
                c.add(self.left.adjoint(), c["system"], c["left"])
        if self.right.factors:
            with c.when(c["index"], self.unit.column):
                c.add(self.right, c["system"], c["right"])


def _expense(factor: Encoding) -> float:
    t_count = tally(factor, exact=False).t_count
    return t_count if isinstance(t_count, int) else math.inf


@attrs.frozen(cache_hash=True)
class ProductBlock(_OfChain):
    """A block matrix that holds a product W in one place, and W† in the mirror image of it.

    The dearest Hermitian factor is called once, and the others twice.

    Args:
        bitsize: The qubits of W.
        factors: Those of W, from left to right.
        unit: The place, off the diagonal, on qubits ahead of those of W. If it is imaginary, the
            block above the diagonal is -i W.
    """

    unit: MatrixUnit

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.unit.row == self.unit.column:
            raise ValueError("The block must lie off the diagonal.")

    @property
    def system_bitsize(self) -> int:
        return self.unit.bitsize + self.bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return self.unit.ancilla_bitsize + self._chain.ancilla_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        upper = sp.kron(sp.triu(self.unit.encoded_matrix()), self._chain.matrix())
        return sp.csr_array(upper + upper.conj().T)

    def circuit(self, c: Circuit) -> None:
        hermitian = [i for i, f in enumerate(self.factors) if f.system_bitsize == self.bitsize]
        start = max(hermitian, key=lambda i: _expense(self.factors[i]), default=0)
        end = start + bool(hermitian)
        left, middle, right = (
            _Chain(self.bitsize, factors)
            for factors in (self.factors[:start], self.factors[start:end], self.factors[end:])
        )
        index, system = c["system"][: self.unit.bitsize], c["system"][self.unit.bitsize :]
        spare = iter(c["ancilla"])
        for_unit, for_left, for_middle, for_right = (
            [next(spare) for _ in range(part.ancilla_bitsize)]
            for part in (self.unit, left, middle, right)
        )
        with c.frame(on(_Ends(self.unit, left, right), index, system, for_left, for_right)):
            c.add(self.unit, index, for_unit)
            for factor in middle.factors:
                c.add(factor, system, for_middle)


@attrs.frozen(cache_hash=True)
class ProductPart(_OfChain):
    r"""$(W + W^\dagger)/2$, or $(W - W^\dagger)/2i$, for a product W.

    Args:
        bitsize: The qubits of W.
        factors: Those of W, from left to right.
        imaginary: Whether to encode the anti-Hermitian part.
    """

    imaginary: bool = False

    @property
    def ancilla_bitsize(self) -> int:
        return 1 + self._chain.ancilla_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        half = (-0.5j if self.imaginary else 0.5) * self._chain.matrix()
        return sp.csr_array(half + half.conj().T)

    def circuit(self, c: Circuit) -> None:
        side, rest = c["ancilla"][:1], c["ancilla"][1:]
        both = ProductBlock(self.bitsize, self.factors, MatrixUnit(1, 0, 1, self.imaginary))
        with c.uniform(side):
            c.add(both, side, c["system"], rest)


@attrs.frozen(cache_hash=True)
class Congruence(Composite):
    r"""$F^\dagger M F$ for a Hermitian M. Without M it is $2 F^\dagger F - \alpha_F^2$.

    Args:
        bitsize: The qubits of F and M.
        outer: F, which is called twice, and never under a control.
        inner: M.
    """

    bitsize: int
    outer: Encoding
    inner: Encoding | None = None

    def __attrs_post_init__(self) -> None:
        if self._chain.bitsize != (self.inner.system_bitsize if self.inner else self.bitsize):
            raise ValueError(f"The inner matrix must act on {self.bitsize} qubits.")

    @property
    def _chain(self) -> _Chain:
        return _Chain(self.bitsize, (self.outer,))

    @cached_property
    def exact_alpha(self) -> Fraction:
        return self.outer.exact_alpha**2 * (self.inner.exact_alpha if self.inner else 1)

    @property
    def ancilla_bitsize(self) -> int:
        return self._chain.ancilla_bitsize + (1 + self.inner.ancilla_bitsize if self.inner else 0)

    def encoded_matrix(self) -> sp.csr_array:
        outer = self._chain.matrix()
        if self.inner:
            return sp.csr_array(outer.conj().T @ self.inner.encoded_matrix() @ outer)
        return sp.csr_array(2 * outer.conj().T @ outer - self.alpha * sp.eye_array(outer.shape[0]))

    def spectrum(self) -> Range:
        if not self.inner:
            return super().spectrum()
        return self.inner.spectrum().times(Range.of(0, self.outer.exact_alpha**2))

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, outer=change(self.outer), inner=change(self.inner))

    def error_paths(self) -> Iterable[Encoding | None]:
        return 2 * (self.outer, self.inner)  # F is called twice. For M it is generous.

    def circuit(self, c: Circuit) -> None:
        used = self._chain.ancilla_bitsize
        own, rest = c["ancilla"][:used], c["ancilla"][used:]
        with c.frame(on(self._chain, c["system"], own)):
            if not self.inner:
                c.negate_if(own, 0)
                c.negate()
                return
            # The flag is raised where F has failed, so that its inverse cannot bring that back.
            c.add(X, rest[0])
            with c.when(own, 0):
                c.add(X, rest[0])
                c.add(self.inner, c["system"], rest[1:])

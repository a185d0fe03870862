"""Encodings that need no rotation and no table."""

import functools

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs.core.builder import Circuit
from bloqs.core.netlist import BY_LETTER, CNOT, X, Y, Z, on, ones
from bloqs.encodings.base import Encoding, from_upper_triangle
from bloqs.encodings.spectrum import Range
from bloqs.gates.arithmetic import negate_on_carry

_PAULIS = {
    "I": [[1, 0], [0, 1]],
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
}


@attrs.frozen(cache_hash=True)
class PauliString(Encoding):
    r"""$P_1 \otimes \cdots \otimes P_n$, a product of Pauli matrices.

    Args:
        paulis: A letter for each qubit, such as "XIZ", most significant first.

    Registers:
        system: The qubits. There is no ancilla, since the product is unitary.

    References:
        Gilyén, Su, Low and Wiebe, Quantum singular value transformation and beyond,
        arXiv:1806.01838, where a unitary is its own block-encoding.
    """

    paulis: str = attrs.field(validator=attrs.validators.matches_re("[IXYZ]+"))
    ancilla_bitsize = 0

    @property
    def system_bitsize(self) -> int:
        return len(self.paulis)

    def circuit(self, c: Circuit) -> None:
        for letter, q in zip(self.paulis, c["system"], strict=True):
            if letter != "I":
                c.add(BY_LETTER[letter], q)

    def encoded_matrix(self) -> sp.csr_array:
        factors = (sp.csr_array(_PAULIS[letter]) for letter in self.paulis)
        return sp.csr_array(functools.reduce(sp.kron, factors))

    def __str__(self) -> str:
        return self.paulis


@attrs.frozen(cache_hash=True)
class MatrixUnit(Encoding):
    r"""$|r\rangle\langle c| + |c\rangle\langle r|$: one matrix entry and its mirror image.

    With `imaginary` it is $-i|r\rangle\langle c| + i|c\rangle\langle r|$, as in Pauli Y. For r = c
    it is the projector $|r\rangle\langle r|$.

    Args:
        bitsize: The qubits of `system`.
        row: r.
        column: c, which is r or more.
        imaginary: Whether the entry is -i, and not 1. It needs r < c.

    Registers:
        system: The index.
        ancilla: Zero before and after, for the block. Absent for X or Y on a single qubit.

    References:
        Our own.
    """

    bitsize: int
    row: int
    column: int
    imaginary: bool = False

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.row <= self.column - self.imaginary < 2**self.bitsize - self.imaginary:
            raise ValueError(f"{self!r} is not an entry in the upper triangle.")

    @property
    def ancilla_bitsize(self) -> int:
        return int(self.row == self.column or self.bitsize > 1)

    def encoded_matrix(self) -> sp.csr_array:
        entry = -1j if self.imaginary else 1.0
        return from_upper_triangle(2**self.bitsize, [self.row], [self.column], [entry])

    def spectrum(self) -> Range:
        return Range.of(0 if self.row == self.column else -1, 1)

    def circuit(self, c: Circuit) -> None:
        bits = {q: self.row >> place & 1 for place, q in enumerate(reversed(c["system"]))}
        flips = ones(c["system"], self.row ^ self.column)
        with c.frame(*(on(CNOT, flips[-1], q) for q in flips[:-1])):
            if flips:
                c.add(Y if self.imaginary else X, flips[-1])
                del bits[flips[-1]]
            match = sum(bit << place for place, bit in enumerate(reversed(bits.values())))
            # A Z on the ancilla averages to nothing. It is cancelled where the other bits match.
            with c.uniform(c["ancilla"]):
                for flag in c["ancilla"]:
                    c.add(Z, flag)
                    with c.when(tuple(bits), match):
                        c.add(Z, flag)


@attrs.frozen(cache_hash=True)
class Ramp(Encoding):
    r"""$\mathrm{diag}(2k/N - 1)$, which is the paper's $D_\mu / \mu_{max}$, exactly.

    Adding a uniformly random number to k overflows with probability k / N.

    Args:
        bitsize: The qubits of k, with N = 2**bitsize.

    Registers:
        system: k.
        ancilla: Zero before and after, for the block. It holds the random number.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.1, for the matrix.

        Sanders, Low, Scherer and Berry, Black-box quantum state preparation without arithmetic,
        arXiv:1807.03206, for amplitudes from a comparison.
    """

    bitsize: int = attrs.field(validator=attrs.validators.ge(1))

    @property
    def ancilla_bitsize(self) -> int:
        return self.bitsize

    def encoded_matrix(self) -> sp.csr_array:
        return sp.diags_array(np.linspace(-1, 1, 2**self.bitsize, endpoint=False), format="csr")

    def circuit(self, c: Circuit) -> None:
        with c.uniform(c["ancilla"]):
            negate_on_carry(c, c["system"], c["ancilla"])
            c.negate()

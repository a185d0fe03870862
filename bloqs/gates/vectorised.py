"""States whose amplitudes are the entries of a matrix, row by row."""

import functools
import itertools
from functools import cached_property

import attrs

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, H, X, on, ones
from bloqs.core.table import Table, as_tuple, bits_for
from bloqs.gates.preparation import add_state
from bloqs.gates.rotations import precision_field


@attrs.frozen(cache_hash=True)
class PrepareKronecker(GateBloq):
    r"""Prepares the entries of $M_1 \otimes M_2 \otimes \dots$, from those of each factor in turn.

    It only renames qubits, so that every factor's row comes before any column.

    Args:
        factors: Prepares the row and column of the first factor, then of the second, and so on.
        bitsizes: The qubits of each factor's row.

    Registers:
        system: The row, then the column.
    """

    factors: GateBloq
    bitsizes: tuple[int, ...] = attrs.field(converter=as_tuple)

    def registers(self) -> dict[str, int]:
        return {"system": 2 * sum(self.bitsizes)}

    def circuit(self, c: Circuit) -> None:
        half = sum(self.bitsizes)
        sides = iter(c["system"][:half]), iter(c["system"][half:])
        c.add(self.factors, *(itertools.islice(side, n) for n in self.bitsizes for side in sides))


@functools.lru_cache(maxsize=16)
def _linear_hash(keys: tuple[int, ...]) -> tuple[dict[int, int], list[int]]:
    """A small code for each bit's place, such that the keys' sums of codes differ. And those sums.

    Each code is the least that tells apart all keys which differ up to its bit.
    """
    codes, sums = {}, [0] * len(keys)
    for place in range(max(keys).bit_length()):
        bits = [key >> place & 1 for key in keys]
        clear, given = ({s for s, b in zip(sums, bits, strict=True) if b == v} for v in (0, 1))
        codes[place] = next(h for h in itertools.count() if all(s ^ h not in clear for s in given))
        sums = [s ^ codes[place] * bit for s, bit in zip(sums, bits, strict=True)]
    return codes, sums


@attrs.frozen(cache_hash=True)
class PreparePauliVector(GateBloq):
    r"""Prepares the entries of $\sum_k w_k P_k$, normalised, for distinct Pauli strings.

    The entries of a string are a product of Bell pairs, which Cliffords make from two bits a qubit.
    An index in superposition writes those bits, and is then erased by a short hash of them. Beyond
    the weights that takes two Ands a string, whatever the number of qubits.

    Args:
        strings: Of one length, with the top qubit first.
        weights: Complex numbers.
        precision: The error of each rotation.

    Registers:
        system: The row, then the column.
        helper: The index, which is zero before and after.
    """

    strings: tuple[str, ...] = attrs.field(converter=as_tuple)
    weights: Table = attrs.field(converter=Table)
    precision: float = precision_field()

    def __attrs_post_init__(self) -> None:
        if not 0 < len(set(self.strings)) == len(self.strings) == len(self.weights):
            raise ValueError("Give distinct Pauli strings, and one weight for each.")

    @property
    def helper_bitsize(self) -> int:
        return bits_for(len(self.strings))

    def registers(self) -> dict[str, int]:
        return {"system": 2 * len(self.strings[0]), "helper": self.helper_bitsize}

    @cached_property
    def _keys(self) -> tuple[int, ...]:
        """For the matrix Z^z X^x, the bits of z and then those of x."""
        bits = (
            "".join(str(int(p in kinds)) for kinds in ("YZ", "XY") for p in string)
            for string in self.strings
        )
        return tuple(int(text, 2) for text in bits)

    def circuit(self, c: Circuit) -> None:
        system, index, half = c["system"], c["helper"], len(self.strings[0])
        phases = [(1, -1j, -1, 1j)[string.count("Y") % 4] for string in self.strings]
        add_state(c, index, self.weights.array * phases, self.precision)
        for k in c.cases(index, range(len(self.strings)), only=True):
            for q in ones(system, self._keys[k]):
                c.add(X, q)
        codes, sums = _linear_hash(self._keys)
        owner = {value: k for k, value in enumerate(sums)}
        with c.temporaries(max(sums).bit_length()) as digest:
            links = [(system[-1 - p], q) for p, code in codes.items() for q in ones(digest, code)]
            with c.frame(*(on(CNOT, link) for link in links)):
                for value in c.cases(digest, sorted(owner), only=True):
                    for q in ones(index, owner[value]):
                        c.add(X, q)
        for row, column in zip(system[:half], system[half:], strict=True):
            c.add(H, row)
            c.add(CNOT, row, column)

"""The difference across each link of a grid, as the coupling between points and links."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Self

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, Wires, X, Y, Z, on
from bloqs.core.table import as_tuple, bits_for
from bloqs.encodings.base import Change, Encoding
from bloqs.encodings.hop import StepBack
from bloqs.encodings.links import Constant
from bloqs.foreign.adder import AddConstant
from bloqs.gates.rotations import precision_field, rotate_y


def _dilation(lower: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(sp.block_array([[None, -1j * lower.conj().T], [1j * lower, None]]))


@attrs.frozen(cache_hash=True)
class _ToLinks(GateBloq):
    """On the side of the points, replaces each by the link that the coin chooses."""

    size: int

    def registers(self) -> dict[str, int]:
        return {"side": 1, "coin": 1, "x": bits_for(self.size)}

    def circuit(self, c: Circuit) -> None:
        bits = len(c["x"])
        with c.when(c["side"], 0), c.when(c["coin"]):
            c.add(StepBack(self.size, 1) if self.size < 2**bits else AddConstant(bits, -1), c["x"])


@attrs.frozen(cache_hash=True)
class Difference(Encoding):
    r"""$\begin{pmatrix} 0 & -iD^\dagger \\ iD & 0 \end{pmatrix}$, for D along one axis of a grid.

    $(Du)_j = (a_j u_j - b_j u_{j+1}) / 2$ on link j. A coin chooses a point's link, and the
    weights are applied where the register names the link. So they are called once, and alpha is 1,
    which is the norm of the plain difference.

    A line has a link past each edge, with one end only. Both have the last point's index. If both
    are needed, the low one flips a spare qubit, ahead of the grid.

    Args:
        start: The axis's first qubit in the grid.
        size: Its points.
        inner: a, then b: a diagonal with alpha 1, on one qubit and the grid. None is all ones.
        edges: On a line, b of the link before the first point, and a of that after the last. They
            are diagonals on the grid that do not depend on this axis.
        grid_bitsize: The qubits of the grid.
        has_spare: Whether there is a spare qubit.

    Registers:
        system: 0 for points or 1 for links, then the spare qubit, then the grid.
        ancilla: The coin, then those of the diagonals.
    """

    start: int
    size: int = attrs.field(validator=attrs.validators.ge(2))
    inner: Encoding | None
    edges: tuple[Encoding, ...] = attrs.field(converter=as_tuple)
    grid_bitsize: int
    has_spare: bool

    def __attrs_post_init__(self) -> None:
        if len(self.edges) not in (0, 2) or any(part.exact_alpha != 1 for part in self._parts):
            raise ValueError("A difference needs two edges or none, and diagonals with alpha = 1.")

    @property
    def _parts(self) -> tuple[Encoding, ...]:
        return (*([self.inner] if self.inner else []), *self.edges)

    @property
    def system_bitsize(self) -> int:
        return 1 + self.has_spare + self.grid_bitsize

    @cached_property
    def ancilla_bitsize(self) -> int:
        return 1 + max((part.ancilla_bitsize for part in self._parts), default=0)

    def difference(self) -> sp.csr_array:
        """D, on the spare qubit and the grid."""
        total, bits = 2**self.grid_bitsize, bits_for(self.size)
        stride = total >> self.start + bits
        along = np.arange(total) // stride % 2**bits
        (links,) = np.nonzero(along < self.size)
        is_last = along[links] == self.size - 1
        upper = links + stride * np.where(is_last, 1 - self.size, 1)
        ends = self.inner.encoded_matrix().diagonal() if self.inner else np.ones(2 * total)
        a, b = ends.reshape(2, -1)[:, links]
        for edge, weights in zip(self.edges, (b, a), strict=False):
            weights[is_last] = edge.encoded_matrix().diagonal()[links[is_last]]
        low = is_last * bool(self.edges)
        plain, flipping = (
            sp.csr_array((-b * where / 2, (links, upper)), (total, total)) for where in (~low, low)
        )
        plain += sp.csr_array((a / 2, (links, links)), (total, total))
        if not self.has_spare:
            return plain + flipping
        return sp.csr_array(sp.block_array([[plain, flipping], [flipping, plain]]))

    def encoded_matrix(self) -> sp.csr_array:
        return _dilation(self.difference())

    @property
    def _is_plain(self) -> bool:
        """Whether every weight is 1, and the register wraps round where the axis ends."""
        is_whole = self.size == 2 ** bits_for(self.size)
        return is_whole and all(part == Constant(self.grid_bitsize, 1) for part in self._parts)

    def _call(self, c: Circuit, part: Encoding | None, *system: int | Wires) -> None:
        if part and part != Constant(self.grid_bitsize, 1):
            c.add(part, *system, c["ancilla"][1:][: part.ancilla_bitsize])

    def _weigh(self, c: Circuit, coin: int, spare: Wires, grid: Wires, x: Wires) -> None:
        if not self.edges:
            self._call(c, self.inner, coin, grid)
            return
        outer = c.control
        with c.controlled_by(None), c.when(x, self.size - 1), c.temporaries(1) as beyond:
            assert c.control is not None
            with c.frame(on(CNOT, c.control, beyond)), c.controlled_by(outer):
                for is_beyond in c.cases(beyond, (0, 1) if self.inner else (1,)):
                    if not is_beyond:
                        self._call(c, self.inner, coin, grid)
                        continue
                    for is_low in c.cases((coin,), (0, 1)):
                        self._call(c, self.edges[1 - is_low], grid)
                        if is_low and spare:
                            c.add(X, spare)

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, inner=change(self.inner), edges=tuple(map(change, self.edges)))

    def error_paths(self) -> Iterable[Encoding | None]:
        return self.inner, *self.edges

    def circuit(self, c: Circuit) -> None:
        (side, *rest), coin = c["system"], c["ancilla"][0]
        spare, grid = tuple(rest[: self.has_spare]), tuple(rest[self.has_spare :])
        x = grid[self.start :][: bits_for(self.size)]
        with c.uniform([coin]):
            c.add(Z, coin)
            if self._is_plain:  # One subtraction serves both ways, as x + 1 = ~(~x - 1).
                wires = (*spare[: len(self.edges)], *x)
                with c.frame(*(on(CNOT, side, q) for q in x)), c.when(coin):
                    c.add(AddConstant(len(wires), -1), wires)
                c.add(Y, side)
                return
            with c.frame(on(_ToLinks(self.size), side, coin, x)):
                c.add(Y, side)
                self._weigh(c, coin, spare, grid, x)


@attrs.frozen(cache_hash=True)
class Gradient(Encoding):
    r"""$\begin{pmatrix} 0 & -iL^\dagger \\ iL & 0 \end{pmatrix}$, with L†L the sum of w_a² D_a†D_a.

    The squares of the weights add up to 1, so alpha is the root of a sum of squares where a linear
    combination of the axes would have the sum. L acts where its index and the spare qubit are 0.

    Args:
        axes: The differences along one to three axes, all on the same qubits.
        angles: One fewer, in half turns. Each is a Y rotation of one qubit of the index, whose
            values 00, 01 and 1x choose the axes.

    Registers:
        system: 0 for points or 1 for links, the index, then the spare qubit and the grid.
        ancilla: A flag if there is an index or a spare qubit, then those of the axes.
    """

    axes: tuple[Difference, ...] = attrs.field(converter=as_tuple)
    angles: tuple[float, ...] = attrs.field(converter=as_tuple, default=())
    precision: float = precision_field()
    tunable = ("precision",)

    def __attrs_post_init__(self) -> None:
        if len(self.angles) != len(self.axes) - 1 or len(self.axes) > 3:
            raise ValueError("A gradient needs one to three axes, and one angle fewer.")

    @staticmethod
    def angles_for(sizes: list[Fraction]) -> tuple[float, ...]:
        """Those for weights in proportion to these sizes."""
        return tuple(
            2 * math.atan2(sizes[k], math.hypot(*sizes[:k])) / math.pi
            for k in reversed(range(1, len(sizes)))
        )

    @property
    def component_bitsize(self) -> int:
        """The index and the spare qubit."""
        return len(self.angles) + self.axes[0].has_spare

    @property
    def system_bitsize(self) -> int:
        return len(self.angles) + self.axes[0].system_bitsize

    @cached_property
    def ancilla_bitsize(self) -> int:
        return bool(self.component_bitsize) + max(axis.ancilla_bitsize for axis in self.axes)

    def encoded_matrix(self) -> sp.csr_array:
        halves = (math.pi * angle / 2 for angle in self.angles)
        turns = ([[math.cos(t), -math.sin(t)], [math.sin(t), math.cos(t)]] for t in halves)
        turn: NDArray = np.eye(1)
        for factor in turns:
            turn = np.kron(turn, factor)
        parts = [axis.difference() for axis in self.axes]
        frame = sp.kron(turn, sp.eye_array(parts[0].shape[0]))
        whole = frame.T @ sp.block_diag((parts + parts[-1:])[: len(turn)]) @ frame
        is_read = np.arange(whole.shape[0]) < 2 ** self.axes[0].grid_bitsize
        return _dilation(sp.csr_array(whole @ sp.diags_array(is_read * 1.0)))

    def _flag_other_components(self, c: Circuit) -> None:
        if self.component_bitsize:
            with c.controlled_by(None), c.when(c["system"][0], 0):
                c.add(X, c["ancilla"][0])
                with c.when(c["system"][1:][: self.component_bitsize], 0):
                    c.add(X, c["ancilla"][0])

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, axes=tuple(map(change, self.axes)))

    def error_paths(self) -> Iterable[Encoding | None]:
        return self.axes

    def circuit(self, c: Circuit) -> None:
        side, after = c["system"][0], c["system"][1:]
        index, rest = after[: len(self.angles)], after[len(self.angles) :]
        shared = c["ancilla"][bool(self.component_bitsize) :]
        turns = [on(_Turn(a, self.precision), q) for a, q in zip(self.angles, index, strict=True)]
        self._flag_other_components(c)
        with c.frame(*turns):
            for a in c.cases(index, range(len(self.axes)), only=True):
                c.add(self.axes[a], side, rest, shared[: self.axes[a].ancilla_bitsize])
        self._flag_other_components(c)


@attrs.frozen(cache_hash=True)
class _Turn(GateBloq):
    """A Y rotation as one step, for a frame."""

    half_turns: float
    precision: float

    def registers(self) -> dict[str, int]:
        return {"q": 1}

    def circuit(self, c: Circuit) -> None:
        rotate_y(c, c["q"][0], self.half_turns, self.precision)

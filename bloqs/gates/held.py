"""Arithmetic whose results are held in temporaries, so that undoing it costs no T gate."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from qualtran.bloqs.mcmt import And

from bloqs.core.builder import Circuit
from bloqs.core.netlist import ALLOCATE, CNOT, Step, Wires, X, on


class Held:
    """Collects such results. They exist within `frame`, and leave their inputs as they were."""

    def __init__(self, c: Circuit) -> None:
        self._circuit = c
        self._steps: list[Step] = []
        self._wires: list[int] = []
        self._ones: set[int] = set()  # Those that are known to be 1.

    def _reserve(self) -> int:
        self._wires.append(self._circuit.reserve())
        return self._wires[-1]

    def _both(self, a: int, b: int) -> int:
        result = self._reserve()
        self._steps.append(on(And(), a, b, result))
        return result

    def _majority(self, a: int, b: int, c: int) -> int:
        shift = [on(CNOT, c, a), on(CNOT, c, b)]
        self._steps += shift
        result = self._both(a, b)
        self._steps += [on(CNOT, c, result), *shift]
        return result

    def leading_ones(self, wires: Wires) -> Wires:
        """For each k, whether the first k + 1 wires are all 1. It takes n - 1 Ands."""
        flags = list(wires[:1])
        for wire in wires[1:]:
            flags.append(self._both(flags[-1], wire))
        return tuple(flags)

    def copy(self, control: int | None) -> int:
        """A flag that holds the control, or 1 if there is none."""
        flag = self._reserve()
        start = on(X, flag) if control is None else on(CNOT, control, flag)
        self._steps += [on(ALLOCATE, flag), start]
        if control is None:
            self._ones.add(flag)
        return flag

    def split(self, flag: int, wires: Wires) -> int:
        """Moves a flag to a new one where the parity of the wires is odd. It takes one And."""
        gather = [on(CNOT, wire, wires[0]) for wire in wires[1:]]
        self._steps += gather
        if flag in self._ones:
            self._ones.remove(flag)
            part = self._reserve()
            self._steps += [on(ALLOCATE, part), on(CNOT, wires[0], part)]
        else:
            part = self._both(flag, wires[0])
        self._steps += [*gather, on(CNOT, part, flag)]
        return part

    def decode(self, flag: int, wires: Wires, starts: Sequence[int]) -> list[int]:
        """Splits a flag by the stretch in which the wires' value lies, at one And for each more.

        The stretches begin at the rising `starts`, and are the leaves of a binary tree.
        """
        if len(starts) == 1:
            return [flag]
        upper, half = self.split(flag, wires[:1]), 2 ** (len(wires) - 1)
        low, high = [s for s in starts if s < half], [s - half for s in starts if s >= half]
        return self.decode(flag, wires[1:], low) + self.decode(upper, wires[1:], high)

    def one_hot(self, wires: Wires, control: int | None = None) -> Wires:
        """For each value, whether the wires hold it. It takes 2**n - 2 Ands, or one more under a
        control, which clears them all if it is off."""
        flags = [self.copy(control)]
        for wire in reversed(wires):
            flags += [self.split(flag, (wire,)) for flag in flags]
        return tuple(flags)

    def carries(self, a: Wires, b: Wires) -> Wires:
        """For each k, whether the sum of the lowest k + 1 bits overflows. It takes n Ands."""
        flags: list[int] = []
        for x, y in zip(reversed(a), reversed(b), strict=True):
            flags.append(self._majority(x, y, flags[-1]) if flags else self._both(x, y))
        return tuple(flags)

    def count(self, wires: Sequence[int]) -> Wires:
        """How many of the wires are 1, in binary. It takes fewer than n Ands."""
        column, digits = list(wires), []
        if len(column) > 1:
            column[0] = self._reserve()
            self._steps += [on(ALLOCATE, column[0]), on(CNOT, wires[0], column[0])]
        while column:
            total, *rest = column
            column = []
            for group in (rest[k : k + 2] for k in range(0, len(rest), 2)):
                is_pair = len(group) == 2
                column.append(
                    self._majority(group[0], group[1], total)
                    if is_pair
                    else self._both(group[0], total)
                )
                self._steps += [on(CNOT, wire, total) for wire in group]
            digits.append(total)
        return tuple(reversed(digits))

    @contextmanager
    def frame(self) -> Iterator[None]:
        """Computes the results before the block, and undoes them after it."""
        with self._circuit.frame(*self._steps):
            yield
        for wire in self._wires:
            self._circuit.give_back(wire)

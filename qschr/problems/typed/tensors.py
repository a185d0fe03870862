"""Diffusion tensors and their like: whether they damp, by how much, and their square roots."""

import functools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import attrs
import numpy as np

from bloqs.encodings.spectrum import Range
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant
from qschr.functions.fits.field import Field
from qschr.functions.on_grid import DOUBLE, bounds, is_negative, largest, magnitude
from qschr.operators import Operator
from qschr.operators.operator import Hermitian
from qschr.problems.typed.assembly import Assembly
from qschr.problems.typed.coefficient import Coefficient
from qschr.problems.typed.entries import Entry
from qschr.problems.typed.normal import Slot

_MOST_VALUES = 2**22  # Of a tensor's entries, that are looked at.
_FLAT = 2.0**-44  # An eigenvalue of a correlation matrix is computed to within this.
_SINGULAR = 1e-7  # Below this, a pivot of the square root would be mostly rounding.
LEAST_SHARE = Fraction(1, 2)
"""Of the squared differences between neighbours, that those of every order and kind exceed."""

_NOT_NEGATIVE = "A coefficient that touches zero is nowhere negative, as its samples show."
_SAMPLED = (
    "A tensor of second derivatives is semi-definite between the points where it was sampled."
)


class Spectrum(NamedTuple):
    """The least eigenvalue of a tensor scaled to a unit diagonal, and if all points were seen."""

    least: float
    is_complete: bool = True


@attrs.frozen(eq=False)
class Tensor:
    """Hermitian entries that are tied to each other. Their sum is -(∂u)† K (∂u)."""

    assembly: Assembly
    entries: list[Entry]

    @functools.cached_property
    def slots(self) -> list[Slot]:
        """What the rows of K stand for."""
        return sorted({slot for entry in self.entries for slot in (entry.test, entry.trial)})

    def entry(self, row: Slot, column: Slot) -> Expression:
        """Of K, for a row that is not after the column."""
        own = (e.coefficient for e in self.entries if (e.test, e.trial) == (row, column))
        return sum(own, constant(0)) * (-2 if row == column else -1)

    def diagonal(self, slot: Slot) -> Field:
        """One entry of K, wherever it may be taken."""
        grid, entry = self.assembly.box.closed(), self.entries[0]
        function = self.entry(slot, slot)
        if entry.wall:
            place = grid.first[entry.wall[0]] + entry.wall[1] * grid.spacing[entry.wall[0]] * (
                grid.points[entry.wall[0]] - 1
            )
            function = function.pinned(grid.names[entry.wall[0]], place, float(place))
        return grid.on_points(entry.name, function)

    @functools.cached_property
    def spectrum(self) -> Spectrum:
        """Over every whole and half step of the axes that it uses, if those are few enough."""
        slots, grid = self.slots, self.assembly.box.closed()
        try:
            if any(is_negative(self.diagonal(slot)) for slot in slots):
                return Spectrum(-1.0)
        except InputError:  # It has a pole on a wall, or between the places where it is used.
            return Spectrum(-1.0)
        if len(slots) == 1:
            return Spectrum(1.0)
        used = {v for entry in self.entries for v in entry.coefficient.variables}
        shape = [
            n if letter in used else 1 for letter, n in zip(grid.names, grid.points, strict=True)
        ]
        most = _MOST_VALUES // len(slots) ** 2
        if is_complete := math.prod(shape) <= most:
            indices = np.indices(shape).reshape(len(shape), -1)
        else:
            shares = np.random.default_rng(0).uniform(-0.05, 1.05, (len(shape), most // 8))
            indices = np.rint(shares.clip(0, 1) * (np.array(shape)[:, None] - 1))
        values = np.zeros((indices.shape[1], len(slots), len(slots)), complex)
        for i, j in zip(*np.triu_indices(len(slots)), strict=True):
            values[:, i, j] = grid.on_points(
                self.entries[0].name, self.entry(slots[i], slots[j])
            ).at(*indices)
        sizes = np.sqrt(np.abs(np.einsum("kii->ki", values)))
        scales = sizes[:, :, None] * sizes[:, None, :]
        if np.any((scales == 0) & (np.abs(values) > DOUBLE * np.abs(values).max())):
            return Spectrum(-1.0)
        values /= np.where(scales, scales, 1)
        np.einsum("kii->ki", values)[:] = 1
        return Spectrum(float(np.linalg.eigvalsh(values, "U").min()) - _FLAT, is_complete)

    @property
    def damps(self) -> bool:
        """Whether K is positive semi-definite, but for rounding."""
        return self.spectrum.least >= -2 * _FLAT

    def margin(self, slot: Slot) -> Fraction:
        """It damps at least this times the sum of the slot's squared differences of neighbours."""
        if slot not in self.slots or self.spectrum.least <= 0:
            return Fraction(0)
        least = max(Fraction(0), bounds(self.diagonal(slot))[0])
        return Fraction(self.spectrum.least) * least * LEAST_SHARE

    @functools.cached_property
    def operator(self) -> Operator:
        """With what is known of its top eigenvalue."""
        total = sum(map(self.assembly.operator, self.entries), self.assembly.zero)
        if not self.damps:
            return total
        doubt = Fraction(2 * _FLAT if self.spectrum.least < 0 else 0)
        return with_top(total.assuming(*self.assumptions), doubt * total.h1.bounds.radius)

    @property
    def assumptions(self) -> list[str]:
        """What its sign rests on without proof."""
        is_loose = any(bounds(self.diagonal(slot))[0] < 0 for slot in self.slots)
        return [_NOT_NEGATIVE] * is_loose + [_SAMPLED] * (not self.spectrum.is_complete)

    @property
    def has_root(self) -> bool:
        """Whether `roots` can be taken."""
        return self.spectrum.least >= _SINGULAR

    def roots(self) -> Iterator[list[tuple[int, Operator]]]:
        """Square pieces L whose -L†L add up to it, by Cholesky's factorisation of K."""
        slots, like, assembly = self.slots, self.entries[0], self.assembly
        rest = {(a, b): self.entry(a, b) for i, a in enumerate(slots) for b in slots[i:]}
        for i, slot in enumerate(slots):
            pivot = rest[slot, slot].square_root()
            row = {slot: pivot} | {b: rest[slot, b] / pivot for b in slots[i + 1 :]}
            row = {b: factor for b, factor in row.items() if not factor.is_zero}
            for a, b in (pair for pair in rest if slot < pair[0] and {*pair} <= row.keys()):
                rest[a, b] -= Coefficient.of(row[a]).conjugate().expression * row[b]
            yield from assembly.roots(like, list(row.items()))
            for axis in (a for a in slot.orders if like.is_centred and slot.orders.count(a) == 1):
                yield from assembly.roots(
                    like, [(slot, self.entry(slot, slot).square_root())], axis
                )


def with_top(operator: Operator, top: Fraction) -> Operator:
    """Given that the operator which it stands for has no eigenvalue of H1 above this."""
    known = Range(operator.h1.bounds.low, top + 2 * Fraction(operator.rounding))
    return operator.with_parts(Hermitian.of(operator.h1.terms.items(), known), operator.h2)


@attrs.frozen(eq=False)
class Group:
    """The entries that share a function of the time."""

    assembly: Assembly
    entries: list[Entry]

    @functools.cached_property
    def tensors(self) -> list[Tensor]:
        """Every Hermitian entry with as many derivatives on each side is in one."""
        found: list[list[Entry]] = []
        for entry in self.entries:
            if not entry.is_skew and len(entry.test.orders) == len(entry.trial.orders) > 0:
                tied = [g for g in found if any({e.test, e.trial} & {*entry[:2]} for e in g)]
                found = [g for g in found if g not in tied] + [[*sum(tied, []), entry]]
        return [Tensor(self.assembly, entries) for entries in found]

    @property
    def others(self) -> list[Entry]:
        """Those in no tensor."""
        return [e for e in self.entries if not any(e in t.entries for t in self.tensors)]

    def _margin(self, field: int, axis: int) -> Fraction:
        return sum((t.margin(Slot(field, (axis,))) for t in self.tensors), Fraction(0))

    def _wall_growth(self, entry: Entry) -> Fraction | None:
        """What a wall's gain g comes to beside diffusion, if there is any.

        Over m points, |u_e|² <= |u|²/m + 2 |u| |Δu|, and diffusion takes margin |Δu|²/h² away.
        """
        assert entry.wall
        box, axis = self.assembly.box, entry.wall[0]
        gain = -bounds(Tensor(self.assembly, [entry]).diagonal(entry.test))[0]
        if gain <= 0:
            return Fraction(0)
        margin, depth = self._margin(entry.test.field, axis), box.grid.points[axis] // 2
        return (
            gain / (depth * box.grid.spacing[axis]) + gain**2 / margin if margin and depth else None
        )

    def operator(self) -> Operator:
        """Their sum. If the equation has a bound on its growth, so has H1, whatever the grid."""
        assembly, zero = self.assembly, self.assembly.zero
        damping = sum((t.operator for t in self.tensors if t.damps), zero)
        rest = sum((t.operator for t in self.tensors if not t.damps), zero)
        gains: dict[int, dict[int, Fraction]] = {}
        together = damping
        for entry in self.others:
            is_own = entry.wall and not entry.is_skew and entry.test == entry.trial
            if entry.wall and is_own and (growth := self._wall_growth(entry)) is not None:
                own = gains.setdefault(entry.test.field, {})
                own[entry.wall[0]] = max(growth, own.get(entry.wall[0], Fraction(0)))
                together += assembly.operator(entry)
            else:
                rest += assembly.operator(entry)
        tops = (
            sum(own.values())
            * largest(
                assembly.box.grids[f].on_points("A weight", assembly.system.scales[f].expression)
            )
            for f, own in gains.items()
        )
        top = max(Fraction(0), damping.h1.bounds.high) + max(tops, default=0)
        return (with_top(together, top) if gains else together) + rest

    def slope(self, entry: Entry) -> float:
        """For a skew entry, the most that |<u, entry u>| is over |u| and the tensors' |L u|."""
        if entry.order != 1 or entry.test.field != entry.trial.field:
            return math.inf
        size = 2 * magnitude(
            self.assembly.box.grids[entry.test.field].on_points(entry.name, entry.coefficient)
        )
        margin = self._margin(entry.test.field, (entry.test.orders + entry.trial.orders)[0])
        return size / math.sqrt(margin) * (1 + 2.0**-30) if margin else math.inf

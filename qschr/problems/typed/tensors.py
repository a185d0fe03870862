"""Diffusion tensors and their like: whether they damp, by how much, and their square roots."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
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
from qschr.problems.typed.entries import Entry, Wall
from qschr.problems.typed.lattice import wall_weights
from qschr.problems.typed.normal import Slot

_MOST_VALUES = 2**22  # Of a tensor's entries, that are looked at.
_FLAT = 2.0**-44  # An eigenvalue of a correlation matrix is computed to within this.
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
class Stiffness:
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
            axis, end, _ = entry.wall
            function = grid.pinned(function, axis, end, 0)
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
        doubts = {_NOT_NEGATIVE: is_loose, _SAMPLED: not self.spectrum.is_complete}
        return [sentence for sentence, holds in doubts.items() if holds]

    @functools.cached_property
    def _factors(self) -> list[dict[Slot, Expression]] | None:
        """The rows of Cholesky's factor of K, without those that vanish, if that can be taken."""
        slots, grid, rows = self.slots, self.assembly.box.closed(), []
        pairs = itertools.combinations_with_replacement(slots, 2)
        rest = {pair: Coefficient.of(self.entry(*pair)) for pair in pairs}
        for i, slot in enumerate(slots):
            pivot, row = (
                rest[slot, slot],
                {b: rest[slot, b] for b in slots[i + 1 :] if rest[slot, b]},
            )
            if (row and not pivot) or (
                i and is_negative(grid.on_points("A pivot", pivot.expression))
            ):
                return None
            for a, b in itertools.combinations_with_replacement(row, 2):
                rest[a, b] -= row[a].conjugate() * row[b] * pivot**-1
            if pivot:
                root = pivot.expression.square_root()
                rows.append({slot: root} | {b: part.expression / root for b, part in row.items()})
        return rows

    @property
    def has_root(self) -> bool:
        """Whether `roots` can be taken."""
        return self.damps and self._factors is not None

    def roots(self) -> Iterator[list[tuple[int, Operator]]]:
        """Square pieces L whose -L†L add up to it."""
        like, assembly = self.entries[0], self.assembly
        for row in self._factors or ():
            yield from assembly.roots(like, list(row.items()))
        for slot in self.slots if like.is_centred else ():
            for axis in (axis for axis in slot.orders if slot.orders.count(axis) == 1):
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
    def tensors(self) -> list[Stiffness]:
        """Every Hermitian entry with as many derivatives on each side is in one."""
        found: list[list[Entry]] = []
        for entry in self.entries:
            if not entry.is_skew and len(entry.test.orders) == len(entry.trial.orders) > 0:
                tied = [g for g in found if any({e.test, e.trial} & {*entry[:2]} for e in g)]
                found = [g for g in found if g not in tied] + [[*sum(tied, []), entry]]
        return [Stiffness(self.assembly, entries) for entries in found]

    @property
    def others(self) -> list[Entry]:
        """Those in no tensor."""
        return [e for e in self.entries if not any(e in t.entries for t in self.tensors)]

    def _margin(self, field: int, axis: int) -> Fraction:
        return sum((t.margin(Slot(field, (axis,))) for t in self.tensors), Fraction(0))

    def _gain(self, entry: Entry) -> Fraction | None:
        """A wall's entry is at most this times |u_j|² / h, for one of the points that it reads.

        None if it is no wall of one field, or gains where no diffusion can carry that away.
        """
        if not entry.wall or entry.is_skew or entry.test != entry.trial:
            return None
        box, axis = self.assembly.box, entry.wall.axis
        weights = wall_weights(entry.wall.derivatives, box.order).values()
        gain = -bounds(Stiffness(self.assembly, [entry]).diagonal(entry.test))[0]
        if gain <= 0:
            return Fraction(0)
        is_spread = (
            self._margin(entry.test.field, axis) and 2 * len(weights) <= box.grid.points[axis]
        )
        return gain * sum(map(abs, weights)) ** 2 if is_spread else None

    def _growth(self, field: int, gains: Mapping[Wall, Fraction]) -> Fraction:
        """What a field's walls come to beside its diffusion.

        Over m points, |u_j|² <= |u|²/m + 2 |u| |Δu|, and diffusion takes margin |Δu|²/h² away.
        Each end of an axis has half of the points.
        """
        grid, total = self.assembly.box.grids[field], Fraction(0)
        for axis in {wall.axis for wall, gain in gains.items() if gain}:
            g = max(sum(v for w, v in gains.items() if w[:2] == (axis, end)) for end in (0, 1))
            half = grid.points[axis] // 2 * grid.spacing[axis]
            total += g / half + g**2 / self._margin(field, axis)
        scale = self.assembly.system.scales[field].expression
        return total * largest(grid.on_points("A field's weight", scale))

    def operator(self) -> Operator:
        """Their sum. If the equation has a bound on its growth, so has H1, whatever the grid."""
        assembly, zero = self.assembly, self.assembly.zero
        together = damping = sum((t.operator for t in self.tensors if t.damps), zero)
        rest = sum((t.operator for t in self.tensors if not t.damps), zero)
        gains: dict[int, dict[Wall, Fraction]] = {}
        for entry in self.others:
            if entry.wall and (gain := self._gain(entry)) is not None:
                own = gains.setdefault(entry.test.field, {})
                own[entry.wall] = own.get(entry.wall, 0) + gain
                together += assembly.operator(entry)
            else:
                rest += assembly.operator(entry)
        if gains:
            top = max(self._growth(field, own) for field, own in gains.items())
            together = with_top(together, top + max(Fraction(0), damping.h1.bounds.high))
        return together + rest

    def slope(self, entry: Entry) -> float:
        """For a skew entry, the most that |<u, entry u>| is over |u| and the tensors' |L u|."""
        if entry.order != 1 or entry.test.field != entry.trial.field:
            return math.inf
        size = 2 * magnitude(
            self.assembly.box.grids[entry.test.field].on_points(entry.name, entry.coefficient)
        )
        margin = self._margin(entry.test.field, (entry.test.orders + entry.trial.orders)[0])
        return size / math.sqrt(margin) * (1 + 2.0**-30) if margin else math.inf

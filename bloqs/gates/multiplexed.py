"""A rotation whose angle is chosen by a register."""

import math
from collections import Counter
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, Wires, on, ones
from bloqs.core.rounding import ULP
from bloqs.core.table import Table, derived
from bloqs.core.tally import T_PER_AND, Tally
from bloqs.gates.lookup import (
    AnyLookup,
    cheapest_slices,
    entry,
    round_trip_ands,
    temporaries_field,
)
from bloqs.gates.rotations import ZRotation, precision_field, rotate_z, y_basis
from bloqs.synthesis import expected_t_count

_LONGEST_FITTED = 64  # Beyond this a table is looked up, which skips what does not matter.
# Beside a word. Saved reports hold limits below a plain lookup's width, and keep their circuits.
_ROOM_TO_SPLIT = 27
_ROUNDS_UP = 0.4993  # Off the half, where an angle with few binary digits would be left to noise.


def walsh(values: NDArray) -> NDArray:
    """Coefficients w with values[x] = sum_m w[m] (-1)^(m . x)."""
    result = values * 1.0
    for place in range(len(values).bit_length() - 1):
        pairs = result.reshape(-1, 2, 2**place) / 2
        result = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1)
    return result.ravel()


def _fitted_walsh(values: NDArray[np.float64], matters: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The same where `matters` is true, with no more nonzero coefficients than such entries."""
    if len(values) == 1 or not matters.any():
        return np.where(matters, values, 0.0)
    (low, high), (low_matters, high_matters) = values.reshape(2, -1), matters.reshape(2, -1)
    odd = _fitted_walsh((low - high) / 2, low_matters & high_matters)
    gap = walsh(odd) * len(odd)
    even = _fitted_walsh(np.where(low_matters, low - gap, high + gap), low_matters | high_matters)
    return np.concatenate([even, odd])


def negligible(precision: float) -> float:
    """The size below which a difference is ignored, and charged as an error of synthesis."""
    return max(ULP, precision / 16)


class _WalshSeries(NamedTuple):
    """Walsh coefficients, with the errors of ridding them of noise and of fitting them."""

    coefficients: NDArray[np.float64]
    neglected: float
    misfit: float = 0.0


def _without_noise(coefficients: NDArray[np.float64], precision: float) -> _WalshSeries:
    """A coefficient that is all but zero, or another multiple of 1/4, is made so exactly."""
    exact = np.rint(4 * coefficients) / 4
    cleaned = np.where(np.abs(coefficients - exact) <= negligible(precision), exact, coefficients)
    beyond_rounding = float(np.abs(cleaned - coefficients).sum()) - 2 * ULP
    return _WalshSeries(cleaned, math.pi / 2 * max(0.0, beyond_rounding))


def _fixed_point(half_turns: NDArray[np.float64], fraction_bits: int) -> NDArray[np.int64]:
    """The angles modulo 4, in units of 2**-fraction_bits."""
    scaled = (half_turns - 4 * np.trunc(half_turns / 4)) * 2.0**fraction_bits  # All are exact.
    whole = np.floor(scaled)
    return (whole.astype(np.int64) + (scaled - whole > _ROUNDS_UP)) & 2 ** (fraction_bits + 2) - 1


@attrs.frozen(cache_hash=True)
class MultiplexedRotation(GateBloq):
    r"""$\sum_x |x\rangle\langle x| \otimes R_z(\pi h_x)$, by the cheaper of two circuits.

    A short table takes one rotation for each of its Walsh coefficients. A long one is looked up
    into temporaries and takes one rotation for each of their bits. Those angles are the same for
    every table, so the synthesis does not grow with it. The lookup is the cheapest within
    `max_temporaries`, in slices of as few as four bits if need be. Where `matters` is false the
    angle is unspecified, which saves a rotation for each such entry. `neglected` is an error that
    was made in simplifying the table, and is added to that of synthesis.

    Registers:
        select: The index x.
        q: The qubit that turns.
    """

    half_turns: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()
    matters: Table | None = attrs.field(
        default=None, converter=attrs.converters.optional(Table), kw_only=True
    )
    neglected: float = attrs.field(default=0.0, kw_only=True)

    def registers(self) -> dict[str, int]:
        return {"select": self.half_turns.bitsize, "q": 1}

    @property
    def _series(self) -> _WalshSeries:
        angles = self.half_turns.array
        plain = _without_noise(derived(walsh, self.half_turns).array, self.precision)
        if self.matters is None:
            return plain
        matters = self.matters.array.astype(bool)
        fitted = _fitted_walsh(angles, matters)
        cleaned = _without_noise(fitted, self.precision)
        if np.count_nonzero(cleaned.coefficients) >= np.count_nonzero(plain.coefficients):
            return plain
        misfit = np.abs(walsh(fitted) * len(fitted) - angles)[matters].max(initial=0)
        uncertainty = ULP / 2 * self.half_turns.bitsize * np.abs(fitted).sum()
        return cleaned._replace(misfit=math.pi / 2 * float(misfit + uncertainty))

    @cached_property
    def _outline(self) -> tuple[int, float, float]:
        """The series with a count in place of its coefficients, which may be millions."""
        coefficients, neglected, misfit = self._series
        return int(np.count_nonzero(coefficients)), neglected, misfit

    @cached_property
    def _fraction_bits(self) -> int:
        """The table's resolution: rounding to it errs by as much as a few rotations do."""
        return min(52, max(1, math.ceil(math.log2(math.pi / 16 / self.precision))))

    @cached_property
    def _slices(self) -> list[AnyLookup]:
        """The table in fixed point, from its low bits up. Empty if that is the dearer circuit."""
        data = derived(_fixed_point, self.half_turns, self._fraction_bits)
        bits = max(1, int(data.array.max()).bit_length())
        limit = self.max_temporaries
        may_split = limit is not None and limit >= self._fraction_bits + _ROOM_TO_SPLIT
        slices = cheapest_slices(data, bits, limit, may_split=may_split)
        turns = min(bits, self._fraction_bits - 1) + 1  # The top three are Clifford+T exactly.
        rotation = expected_t_count(self.precision)
        cost = T_PER_AND * sum(map(round_trip_ands, slices)) + turns * rotation
        return slices if cost < self._outline[0] * rotation else []

    def own_errors(self) -> Tally:
        rounding = ULP * (4 + 2 * math.sqrt(len(self.half_turns)))
        in_table = math.pi / 2 * (1 - _ROUNDS_UP) * 2.0**-self._fraction_bits
        _, in_series, misfit = self._outline
        return Tally(
            synthesis_error=self.neglected + (in_table if self._slices else in_series),
            inherent_error=rounding + misfit,
        )

    def circuit(self, c: Circuit) -> None:
        if self._slices:
            self._add_by_lookup(c)
            return
        select, (q,) = c["select"], c["q"]
        parity, coefficients = 0, self._series.coefficients
        for mask in [*(m ^ m >> 1 for m in range(len(self.half_turns))), None]:
            if mask is None or coefficients[mask]:
                for wire in ones(select, parity ^ (mask or 0)):
                    c.always(CNOT, wire, q)
                parity = mask or 0
            if mask is not None:
                rotate_z(c, q, float(coefficients[mask]), self.precision)

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        """An estimate of the Walsh series, which can have tens of thousands of rotations."""
        if controlled or exact or self._slices:
            return None
        order = np.arange(len(self.half_turns))
        masks, coefficients = order ^ order >> 1, self._series.coefficients
        masks = masks[coefficients[masks] != 0]
        flips = np.append(masks, 0) ^ np.append(0, masks)
        cnots = sum(int((flips >> place & 1).sum()) for place in range(self.half_turns.bitsize))
        angles = coefficients[masks]
        quarters = np.rint(4 * angles)
        errors = math.pi / 2 * np.abs(angles - quarters / 4)
        is_rounded = errors <= self.precision
        calls = Counter((quarters[is_rounded] % 16 / 4).tolist())
        calls.update(dict.fromkeys(angles[~is_rounded][:1].tolist(), int((~is_rounded).sum())))
        turns = ((ZRotation(h, precision=self.precision), n) for h, n in calls.items())
        rest = Tally(cliffords=cnots, synthesis_error=float(errors[is_rounded].sum()))
        return rest + Tally.of_calls((tally(turn, exact=False), n) for turn, n in turns)

    def _add_by_lookup(self, c: Circuit) -> None:
        """Each bit turns the qubit by half its weight, one way or the other. A control that is off
        leaves the bits zero, and then their turns cancel the last one."""
        (q,), control = c["q"], c.control
        weight = unit = Fraction(1, 2**self._fraction_bits)
        with c.controlled_by(None):
            for lookup in self._slices:
                with entry(c, lookup, c["select"], control) as bits:
                    for bit in reversed(bits):
                        with c.frame(on(CNOT, bit, q)):
                            rotate_z(c, q, -weight / 2, self.precision)
                        weight *= 2
            rotate_z(c, q, (weight - unit) / 2, self.precision)


def _simplified(
    select: Wires, half_turns: NDArray, precision: float, matters: NDArray[np.bool_] | None
) -> tuple[list[int], NDArray[np.float64], NDArray[np.bool_], float]:
    """The select qubits that make a difference, both tables on those, and the angle neglected."""
    shape = (2,) * len(select)
    cares = np.ones(shape, bool) if matters is None else matters.reshape(shape)
    angles, neglected = np.where(cares, half_turns.reshape(shape), 0.0), 0.0
    kept: list[int] = []
    for q in select:
        low, high = np.moveaxis(angles, len(kept), 0)
        low_cares, high_cares = np.moveaxis(cares, len(kept), 0)
        for part in ((0,) * (low.ndim // 2), ()):  # A corner of a long table most often settles it.
            gap = float(
                np.max(np.abs(low[part] - high[part]) * (low_cares[part] & high_cares[part]))
            )
            if gap > negligible(precision):
                break
        if gap > negligible(precision):
            kept.append(q)
        else:
            angles, cares = np.where(low_cares, low, high), np.asarray(low_cares | high_cares)
            neglected += max(0.0, gap - ULP)
    if (largest := float(np.abs(angles).max())) <= negligible(precision):
        angles, neglected = np.zeros_like(angles), neglected + largest
    return kept, angles.ravel(), cares.ravel(), neglected


def multiplex(
    c: Circuit,
    axis: Literal["y", "z"],
    select: Wires,
    wire: int,
    half_turns: NDArray[np.float64],
    precision: float,
    limit: int | None = None,
    matters: NDArray[np.bool_] | None = None,
) -> None:
    """Adds a multiplexed rotation, without the select qubits that make no difference.

    `limit` is its `max_temporaries`. Angles where `matters` is false may be replaced by any others.
    """
    kept, angles, cares, neglected = _simplified(select, half_turns, precision, matters)
    is_fitted = cares.size <= _LONGEST_FITTED and not cares.all()
    bloq = MultiplexedRotation(
        angles,
        precision=precision,
        max_temporaries=limit,
        matters=cares if is_fitted else None,
        neglected=math.pi / 2 * neglected,
    )
    if angles.any():
        with c.frame(*(y_basis(wire) if axis == "y" else ())):
            c.add(bloq, kept, wire)
    elif neglected:  # A rotation by no angle has no gates, but its error still counts.
        c.always(bloq, kept, wire)

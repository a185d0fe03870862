"""A rotation whose angle is chosen by a register."""

import math
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Signature

from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, Wires, on
from bloqs.core.table import Table
from bloqs.core.tally import Tally
from bloqs.gates.arithmetic import Lookup
from bloqs.gates.rotations import precision_field, rotate_z, y_basis
from bloqs.synthesis import expected_t_count

_DOUBLE_ROUNDING = 2.0**-52
_LONGEST_FITTED = 64  # Beyond this a table is looked up, which skips what does not matter.


def _walsh(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Coefficients w with values[x] = sum_m w[m] (-1)^(m . x)."""
    result = values.astype(float)
    for place in range(len(values).bit_length() - 1):
        pairs = result.reshape(-1, 2, 2**place)
        result = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1) / 2
    return result.ravel()


def _fitted_walsh(values: NDArray[np.float64], matters: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The same where `matters` is true, with no more nonzero coefficients than such entries."""
    if len(values) == 1 or not matters.any():
        return np.where(matters, values, 0.0)
    (low, high), (low_matters, high_matters) = values.reshape(2, -1), matters.reshape(2, -1)
    odd = _fitted_walsh((low - high) / 2, low_matters & high_matters)
    gap = _walsh(odd) * len(odd)
    even = _fitted_walsh(np.where(low_matters, low - gap, high + gap), low_matters | high_matters)
    return np.concatenate([even, odd])


def _without_noise(coefficients: NDArray[np.float64]) -> NDArray[np.float64]:
    """What is left of an exact zero is dropped, as far as the allowance for rounding goes."""
    is_noise = np.abs(coefficients) <= _DOUBLE_ROUNDING
    if np.abs(coefficients[is_noise]).sum() > 2 * _DOUBLE_ROUNDING:
        return coefficients
    return np.where(is_noise, 0.0, coefficients)


@attrs.frozen(cache_hash=True)
class MultiplexedRotation(GateBloq):
    r"""$\sum_x |x\rangle\langle x| \otimes R_z(\pi h_x)$, by the cheaper of two circuits.

    A short table takes one rotation for each of its Walsh coefficients. A long one is looked up
    into temporaries and takes one rotation for each of their bits. Those angles are the same for
    every table, so the synthesis does not grow with it. To stay within `max_temporaries`, where
    four bits at a time permit that, the entries are looked up in slices. Where `matters` is
    false the angle is unspecified, which saves a rotation for each such entry.

    Registers:
        select: The index x.
        q: The qubit that turns.
    """

    half_turns: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    max_temporaries: int | None = attrs.field(default=None, kw_only=True)
    matters: Table | None = attrs.field(
        default=None, converter=attrs.converters.optional(Table), kw_only=True
    )

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(select=self.half_turns.bitsize, q=1)

    @cached_property
    def _series(self) -> tuple[NDArray[np.float64], float]:
        """The Walsh coefficients, and the rounding error that fitting them has added."""
        angles = self.half_turns.array
        plain = _without_noise(_walsh(angles))
        if self.matters is None:
            return plain, 0.0
        matters = self.matters.array.astype(bool)
        fitted = _without_noise(_fitted_walsh(angles, matters))
        if np.count_nonzero(fitted) >= np.count_nonzero(plain):
            return plain, 0.0
        misfit = np.abs(_walsh(fitted) * len(fitted) - angles)[matters].max(initial=0)
        uncertainty = _DOUBLE_ROUNDING / 2 * self.half_turns.bitsize * np.abs(fitted).sum()
        return fitted, math.pi / 2 * float(misfit + uncertainty)

    @property
    def _coefficients(self) -> NDArray[np.float64]:
        return self._series[0]

    @cached_property
    def _fraction_bits(self) -> int:
        """The table's resolution: rounding to it errs by as much as a few rotations do."""
        return min(52, max(1, math.ceil(math.log2(math.pi / 16 / self.precision))))

    @cached_property
    def _slices(self) -> list[Lookup]:
        """The table in fixed point, from its low bits up. Empty if that is the dearer circuit."""
        period = 2 ** (self._fraction_bits + 2)
        scaled = np.ldexp(self.half_turns.array % 4, self._fraction_bits)
        data = np.rint(scaled).astype(np.int64) % period
        bits = max(1, int(data.max()).bit_length())
        room = self.max_temporaries
        width = bits if room is None else max(4, room - self.half_turns.bitsize)
        slices = [
            Lookup(data >> low & 2**width - 1, min(width, bits - low))
            for low in range(0, bits, width)
        ]
        turns = min(bits, self._fraction_bits - 1) + 1  # The top three are Clifford+T exactly.
        rotation = expected_t_count(self.precision)
        cost = sum(2 * tally(lookup).t_count for lookup in slices) + turns * rotation
        return slices if cost < np.count_nonzero(self._coefficients) * rotation else []

    def own_errors(self) -> Tally:
        rounding = _DOUBLE_ROUNDING * (4 + 2 * math.sqrt(len(self.half_turns)))
        return Tally(
            synthesis_error=math.pi / 4 * 2.0**-self._fraction_bits if self._slices else 0.0,
            inherent_error=rounding + self._series[1],
        )

    def circuit(self, c: Circuit) -> None:
        if self._slices:
            self._add_by_lookup(c)
            return
        select, (q,) = c["select"], c["q"]
        parity = 0
        for mask in [*(m ^ m >> 1 for m in range(len(self.half_turns))), None]:
            if mask is None or self._coefficients[mask]:
                for place, wire in enumerate(reversed(select)):
                    if (parity ^ (mask or 0)) >> place & 1:
                        c.always(CNOT, wire, q)
                parity = mask or 0
            if mask is not None:
                rotate_z(c, q, float(self._coefficients[mask]), self.precision)

    def _add_by_lookup(self, c: Circuit) -> None:
        """Each bit turns the qubit by half its weight, one way or the other. A control that is off
        leaves the bits zero, and then their turns cancel the last one."""
        (q,) = c["q"]
        control = () if c.control is None else (c.control,)
        weight = unit = Fraction(1, 2**self._fraction_bits)
        with c.controlled_by(None):
            for lookup in self._slices:
                load = lookup.controlled() if control else lookup
                with c.temporaries(lookup.target_bitsize) as bits:
                    with c.frame(on(load, control, c["select"], bits)):
                        for bit in reversed(bits):
                            with c.frame(on(CNOT, bit, q)):
                                rotate_z(c, q, -weight / 2, self.precision)
                            weight *= 2
            rotate_z(c, q, (weight - unit) / 2, self.precision)


def multiplex_z(
    c: Circuit,
    select: Wires,
    wire: int,
    half_turns: NDArray[np.float64],
    precision: float,
    matters: NDArray[np.bool_] | None = None,
    max_temporaries: int | None = None,
) -> None:
    """Adds a multiplexed Z rotation, without the select qubits that make no difference.

    Angles where `matters` is false may be replaced by any others.
    """
    shape = (2,) * len(select)
    cares = np.ones(shape, bool) if matters is None else matters.reshape(shape)
    angles = np.where(cares, half_turns.reshape(shape), 0.0)
    kept: list[int] = []
    for q in select:
        low, high = np.moveaxis(angles, len(kept), 0)
        low_cares, high_cares = np.moveaxis(cares, len(kept), 0)
        if np.any(low_cares & high_cares & (np.abs(low - high) > _DOUBLE_ROUNDING)):
            kept.append(q)
        else:
            angles, cares = np.where(low_cares, low, high), np.asarray(low_cares | high_cares)
    if angles.any():
        is_fitted = cares.size <= _LONGEST_FITTED and not cares.all()
        bloq = MultiplexedRotation(
            angles.ravel(),
            precision=precision,
            max_temporaries=max_temporaries,
            matters=cares.ravel() if is_fitted else None,
        )
        c.add(bloq, kept, wire)


def multiplex_y(
    c: Circuit,
    select: Wires,
    wire: int,
    half_turns: NDArray[np.float64],
    precision: float,
    matters: NDArray[np.bool_] | None = None,
    max_temporaries: int | None = None,
) -> None:
    """The same about the Y axis."""
    with c.frame(*y_basis(wire)):
        multiplex_z(c, select, wire, half_turns, precision, matters, max_temporaries)

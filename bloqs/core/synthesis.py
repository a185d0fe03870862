"""Z rotations as Clifford+T words, by pygridsynth. Each word is checked before it is kept."""

import functools
import importlib.metadata
import math
import threading
from fractions import Fraction
from typing import NamedTuple

import mpmath

from bloqs.core import cache

# mpmath's precision and pygridsynth's random numbers are global, so threads would disturb them.
_ONE_AT_A_TIME = threading.Lock()


class Word(NamedTuple):
    """Gates from H, S, T and X in time order, which are Rz once multiplied by the phase."""

    gates: str
    phase_in_half_turns: Fraction


def expected_t_count(precision: float) -> int:
    """The mean T count of a generic rotation, which was measured to within 1 T."""
    return max(0, round(-3 * math.log2(precision)))


def _product(gates: str) -> list[list[mpmath.mpc]]:
    top, bottom = [mpmath.mpc(1), mpmath.mpc(0)], [mpmath.mpc(0), mpmath.mpc(1)]
    half = mpmath.sqrt(0.5)
    phases = {"S": mpmath.mpc(0, 1), "T": mpmath.mpc(half, half)}
    for gate in gates:
        if gate == "H":
            pairs = list(zip(top, bottom, strict=True))
            top, bottom = [(a + b) * half for a, b in pairs], [(a - b) * half for a, b in pairs]
        elif gate == "X":
            top, bottom = bottom, top
        else:
            bottom = [phases[gate] * b for b in bottom]
    return [top, bottom]


def _search(half_turns: Fraction, precision: float) -> str:
    from pygridsynth.gridsynth import gridsynth_gates  # Slow to import, and a warm cache skips it.

    with _ONE_AT_A_TIME, mpmath.workprec(100 + 4 * math.ceil(-math.log2(precision))):
        angle = mpmath.pi * half_turns.numerator / half_turns.denominator
        # Its epsilon is a diamond distance, twice ours, and its string is in matrix order.
        word = gridsynth_gates(angle, 2 * mpmath.mpf(precision) * 0.99, up_to_phase=True)
        gates = "".join(gate for gate in reversed(word) if gate in "HSTX")
        (a, b), _ = _product(gates)
        target = mpmath.expj(-angle / 2)
        eighths = int(mpmath.nint(8 * mpmath.arg(target / a) / mpmath.pi))
        determinant = 4 * (gates.count("H") + gates.count("X")) + 2 * gates.count("S")
        is_special = (determinant + gates.count("T") + eighths) % 8 == 0
        distance = mpmath.hypot(abs(a * mpmath.expjpi(mpmath.mpf(eighths) / 8) - target), abs(b))
        if not is_special or distance > precision:
            raise ArithmeticError(f"pygridsynth missed Rz({angle}) by {distance}.")
    return f"{eighths} {gates}"


@functools.cache
def _version() -> str:
    return importlib.metadata.version("pygridsynth")


def _key(half_turns: Fraction, precision: float) -> str:
    return f"rz 1 {_version()} {half_turns} {precision.hex()}"


def is_cached(half_turns: Fraction, precision: float) -> bool:
    """Whether `synthesise` would answer at once."""
    return cache.lookup(_key(half_turns, precision)) is not None


@functools.lru_cache(maxsize=65536)
def synthesise(half_turns: Fraction, precision: float) -> Word:
    """A word within `precision` of Rz(pi * half_turns) in operator norm, phase included."""
    text = cache.remember(_key(half_turns, precision), lambda: _search(half_turns, precision))
    eighths, _, gates = text.partition(" ")
    return Word(gates, Fraction(int(eighths), 8))

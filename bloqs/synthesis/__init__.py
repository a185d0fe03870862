"""Z rotations as Clifford+T words, by Ross and Selinger's search (arXiv:1403.2975).

Nothing in it is random or timed, so an angle always gets the same word. Each word is checked before
it is kept.
"""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

from bloqs.core import cache
from bloqs.synthesis import norm_equation, rings, words
from bloqs.synthesis.candidates import Region, squared_radius

_INSIDE = 2.0**-30  # Relative. The region is shrunk by this, so its rounding admits no worse word.


class Word(NamedTuple):
    """Gates from H, S, T and X in time order, which are Rz once multiplied by the phase."""

    gates: str
    phase_in_half_turns: Fraction


def expected_t_count(precision: float) -> int:
    """The mean T count of a generic rotation, to within 2 T from a precision of 1e-4 down."""
    return max(0, round(-3 * math.log2(precision)))


def _shortest_word(half_turns: Fraction, precision: float) -> str:
    region = Region(half_turns, precision * (1 - _INSIDE))
    # A level holds the candidates of the one two below it, so those below an empty one are empty.
    level = expected_t_count(precision)
    while level and any(next(region.candidates(max(0, level - i)), None) for i in (1, 2)):
        level = max(0, level - 2)
    while True:
        whole, root = squared_radius(level)
        for u in region.candidates(level):
            size = rings.square_size(u)
            if t := norm_equation.solve((whole - size[0], root - size[1])):
                return words.spell(u, t, level, half_turns)
        level += 1


def _search(half_turns: Fraction, precision: float) -> str:
    word = _shortest_word(half_turns, precision)
    return f"{words.checked_phase(word, half_turns, precision)} {word[::-1]}"


@functools.lru_cache(maxsize=65536)
def synthesise(half_turns: Fraction, precision: float) -> Word:
    """A word within `precision` of Rz(pi * half_turns) in operator norm, phase included."""
    key = f"rz 2 {half_turns} {precision.hex()}"
    eighths, _, gates = cache.remember(key, lambda: _search(half_turns, precision)).partition(" ")
    return Word(gates, Fraction(int(eighths), 8))

"""Spelling an exact unitary in H, S, T and X, and checking a word against its rotation.

Words are in matrix order here: the last letter acts first.
"""

import cmath
import functools
import math
from fractions import Fraction

import numpy as np
from flint import acb, arb, fmpq
from numpy.typing import NDArray

from bloqs.core.precision import working_precision
from bloqs.synthesis import rings
from bloqs.synthesis.rings import Cyclotomic, Real

_OMEGA = cmath.exp(0.25j * math.pi)


def _top_row(word: str) -> tuple[Cyclotomic, Cyclotomic]:
    """That of the word's matrix, exactly, times √2 for each H."""
    a, b, c, d, e, f, g, h = 1, 0, 0, 0, 0, 0, 0, 0
    for letter in word:
        if letter == "T":
            e, f, g, h = -h, e, f, g
        elif letter == "S":
            e, f, g, h = -g, -h, e, f
        elif letter == "H":
            a, b, c, d, e, f, g, h = a + e, b + f, c + g, d + h, a - e, b - f, c - g, d - h
        else:
            a, b, c, d, e, f, g, h = e, f, g, h, a, b, c, d
    return (a, b, c, d), (e, f, g, h)


def _determinant(word: str) -> int:
    """As a power of ω."""
    return 4 * (word.count("H") + word.count("X")) + 2 * word.count("S") + word.count("T")


def _matrix(word: str) -> NDArray[np.complex128]:
    scale, determinant = 0.5 ** (word.count("H") / 2), _OMEGA ** (_determinant(word) % 8)
    a, b = (scale * sum(n * _OMEGA**k for k, n in enumerate(entry)) for entry in _top_row(word))
    return np.array([[a, b], [-b.conjugate() * determinant, a.conjugate() * determinant]])


@functools.cache
def _cliffords() -> tuple[list[str], NDArray[np.complex128]]:
    """A shortest word for each of the 24, and their matrices."""
    words, matrices = [""], [_matrix("")]
    for word in words:
        for longer in (word + letter for letter in "HSX"):
            matrix = _matrix(longer)
            if all(abs(np.vdot(matrix, known)) < 1.9 for known in matrices):
                words.append(longer)
                matrices.append(matrix)
    return words, np.array(matrices)


def _on_bloch_sphere(lower: Cyclotomic, diagonal: Cyclotomic, level: int) -> tuple[int, list[Real]]:
    """The x, y and z of a traceless Hermitian matrix over m: a power of √2, and the numerators."""
    (a, b, c, d), power = lower, level + 1
    vector = [(b - d, a), (b + d, c), (diagonal[1] - diagonal[3], diagonal[0])]
    while not any(whole % 2 for whole, _ in vector):
        vector, power = [(root, whole // 2) for whole, root in vector], power - 1
    return power, vector


def _deepest_axis(u: Cyclotomic, t: Cyclotomic, level: int) -> tuple[int, list[Real]]:
    """Where [[u, -t*], [t, u*]] takes Z or X, whichever has the power of √2 that is its T count."""
    mul, u_bar, t_bar = rings.product, rings.adjoint(u), rings.adjoint(t)
    overlap, balance = mul(u_bar, t), rings.difference(mul(u, u_bar), mul(t, t_bar))
    across = mul((-1, 0, 0, 0), rings.total(mul(u, t), mul(u_bar, t_bar)))
    return max(
        _on_bloch_sphere(rings.total(overlap, overlap), balance, level),
        _on_bloch_sphere(rings.difference(mul(u_bar, u_bar), mul(t, t)), across, level),
    )


def spell(u: Cyclotomic, t: Cyclotomic, level: int, half_turns: Fraction) -> str:
    """Matsumoto and Amano's normal form, for t or for ω t, which approximate Rz equally well.

    Exactly one coordinate on the Bloch sphere is divisible by √2, and it names the next syllable.
    """
    count, ((a, b), (c, d), (e, f)) = min(
        _deepest_axis(u, t, level), _deepest_axis(u, rings.product(t, rings.OMEGA), level)
    )
    syllables = []
    for _ in range(count):
        syllables.append("T" if e % 2 == 0 else "HT" if a % 2 == 0 else "SHT")
        if syllables[-1] == "HT":
            a, b, c, d, e, f = e, f, -c, -d, a, b
        elif syllables[-1] == "SHT":
            a, b, c, d, e, f = e, f, a, b, c, d
        a, b, c, d, e, f = (a + c) // 2, (b + d) // 2, (c - a) // 2, (d - b) // 2, f, e // 2
    word, turn = "".join(syllables), cmath.exp(0.5j * math.pi * half_turns)
    words, matrices = _cliffords()
    overlaps = (_matrix(word) @ matrices).diagonal(axis1=1, axis2=2) @ [turn, 1 / turn]
    return word + words[np.abs(overlaps).argmax()]


def checked_phase(word: str, half_turns: Fraction, precision: float) -> int:
    """The phase, in eighths of a half turn, with which the word is within `precision` of Rz.

    The word is multiplied out exactly, and its distance is bounded in ball arithmetic.
    """
    with working_precision(64 + 2 * word.count("H") - 2 * math.frexp(precision)[1]):
        omega, scale = acb(0.25).exp_pi_i(), arb(2).rsqrt() ** word.count("H")
        a, b = (
            scale * (p + omega * (q + omega * (r + omega * s))) for p, q, r, s in _top_row(word)
        )
        target = acb(fmpq(-half_turns.numerator, 2 * half_turns.denominator)).exp_pi_i()
        eighths = round(8 * cmath.phase(complex(target / a)) / math.pi) % 16
        square = abs(a * acb(eighths / 8).exp_pi_i() - target) ** 2 + abs(b) ** 2
        if (_determinant(word) + eighths) % 8 or not square <= arb(precision) ** 2:
            raise ArithmeticError(f"A synthesised word misses Rz({float(half_turns)}π).")
    return eighths

import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from pygridsynth.gridsynth import gridsynth_gates

from bloqs import synthesis
from bloqs.synthesis import norm_equation, rings, words
from bloqs.synthesis.candidates import Region, squared_radius


def distance(word, half_turns):
    """From Rz in operator norm, phase included."""
    with mpmath.workdps(120):
        half, column = mpmath.sqrt(0.5), [mpmath.mpc(1), mpmath.mpc(0)]
        columns = [column, column[::-1]]
        for gate in word.gates:
            phase = {"S": 1j, "T": mpmath.mpc(half, half)}.get(gate)
            columns = [
                [a, phase * b]
                if phase
                else [b, a]
                if gate == "X"
                else [(a + b) * half, (a - b) * half]
                for a, b in columns
            ]
        turn = mpmath.expjpi(mpmath.mpf(half_turns.numerator) / half_turns.denominator / 2)
        found = mpmath.matrix(columns).T * mpmath.expjpi(float(word.phase_in_half_turns))
        return mpmath.mnorm(found - mpmath.diag([1 / turn, turn]), "f") / mpmath.sqrt(2)


@pytest.mark.parametrize("precision", [0.1, 1e-3, 1e-8, 4.5e-13, 1e-25, 1e-40])
def test_generic_angles(precision):
    for angle in map(Fraction, np.random.default_rng(1).uniform(0, 0.25, 4)):
        assert distance(synthesis.synthesise(angle, precision), angle) <= precision


@pytest.mark.parametrize("precision", [1e-5, 1e-13])
@pytest.mark.parametrize("near", [0, 1 / 4, 1 / 8, 1 / 3, 2 * np.arctan(0.5) / np.pi])
def test_a_skewed_lattice_takes_few_candidates(near, precision, monkeypatch):
    solve, tried = norm_equation.solve, []
    monkeypatch.setattr(norm_equation, "solve", lambda xi: tried.append(xi) or solve(xi))
    for offset in (0.7, 2, 30, precision**-0.4):
        angle = Fraction(near) + Fraction(offset * precision)
        eighths, gates = synthesis._search(angle, precision).split(" ")
        assert distance(synthesis.Word(gates, Fraction(int(eighths), 8)), angle) <= precision
        assert gates.count("T") <= 6 - 4 * np.log2(precision)
    assert 4 <= len(tried) < 400


def test_words_are_no_longer_than_pygridsynths():
    angles = np.random.default_rng(2).uniform(0, 0.25, 12)
    ours = [synthesis.synthesise(Fraction(h), 1e-7).gates.count("T") for h in angles]
    with mpmath.workdps(60):
        theirs = [
            gridsynth_gates(mpmath.pi * h, mpmath.mpf(2e-7), up_to_phase=True).count("T")
            for h in angles.tolist()
        ]
    assert sum(theirs) - 12 <= sum(ours) <= sum(theirs)


@pytest.mark.parametrize("level", [6, 7])
def test_the_candidates_are_those_that_brute_force_finds(level):
    every = np.array(list(itertools.product(range(-6, 7), repeat=4)))
    whole, root = squared_radius(level)
    u, conjugate = (
        every @ np.exp(0.25j * np.pi * k * np.arange(4)) / np.sqrt(whole + sign * root * 2**0.5)
        for k, sign in ((1, 1), (5, -1))
    )
    overlap = (u * np.exp(0.5j * np.pi * 0.13)).real
    inside = (abs(u) < 1 - 1e-9) & (abs(conjugate) < 1 - 1e-9) & (overlap >= 1 - 0.6**2 / 2)
    expected = set(map(tuple, every[inside].tolist()))
    found = set(Region(Fraction(13, 100), 0.6).candidates(level))
    assert len(expected) > 3
    assert {x for x in found if rings.square_size(x) != (whole, root)} == expected


def test_the_norm_equation():
    for t in np.random.default_rng(3).integers(-300, 300, (60, 4)).tolist():
        size = rings.square_size(t)
        assert rings.square_size(norm_equation.solve(size)) == size
    assert norm_equation.solve((7, 0)) is None and norm_equation.solve((1, 1)) is None


def test_a_wrong_word_is_caught():
    angle = Fraction(1, 7)
    word = synthesis.synthesise(angle, 1e-6).gates[::-1]
    for wrong, precision in ((word + "T", 1e-6), (word, 1e-8)):
        with pytest.raises(ArithmeticError, match="misses"):
            words.checked_phase(wrong, angle, precision)

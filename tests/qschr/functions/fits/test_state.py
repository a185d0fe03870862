import math

import numpy as np
import pytest

import qschr
from bloqs.core.base import Repeat, tally
from bloqs.encodings.boxes import Box, Leaf, Split
from bloqs.polynomial_state import PreparePolynomial
from qschr.errors import InputError
from qschr.functions.fits.state import FormulaState
from tests.boxes import value_at
from tests.consistency import assert_consistent
from tests.fields import field

SPIKE = "0.7*heaviside(x - 0.2499999)*heaviside(0.2500001 - x)"


def vector(trees, shape):
    whole = Box.whole([max(1, (n - 1).bit_length()) for n in shape])
    values = np.zeros([2**n for n in whole.scales], complex)
    for index in np.ndindex(shape):
        values[index] = complex(*(value_at(tree, whole, index) for tree in trees))
    return values


def constants(*values):
    if len(values) == 1:
        return Leaf([0], values)
    return Split(0, constants(*values[: len(values) // 2]), constants(*values[len(values) // 2 :]))


@pytest.mark.parametrize(
    ("shape", "trees"),
    [
        ((4,), [Leaf([1], [-3, 7])]),
        ((3,), [Leaf([0], [-5])]),
        ((4,), [constants(0, 0, -9, 0)]),
        ((4,), [constants(100, 3, -7, 11)]),
        ((2,), [constants(3, -1), constants(2, 4)]),
        ((2, 2), [Split(1, Leaf([1, 0], [1, 9]), Leaf([0, 0], [-4]))]),
    ],
)
def test_the_circuit_prepares_the_polynomials(shape, trees):
    bloq = PreparePolynomial(shape, trees, precision=0.05)
    expected = vector(trees, shape).ravel()
    with_helpers = Repeat(bloq, 1)
    assert_consistent(with_helpers, state=np.kron(expected, np.eye(1, 2**bloq.helper_bitsize)[0]))
    found = qschr.state_vector(bloq).ravel()
    assert np.abs(found[math.prod(shape) :]).max(initial=0) < 1e-14


def test_rounding_the_scaled_coefficients_is_declared():
    trees = [Leaf([1], [500, 777])]
    bloq, expected = PreparePolynomial((4,), trees, precision=0.01), vector(trees, (4,))
    distance = np.linalg.norm(qschr.state_vector(bloq) - expected / np.linalg.norm(expected))
    assert not tally(bloq).rotations and 1e-6 < distance <= tally(bloq).error <= 0.01


def test_the_rounds_are_exact_with_an_envelope():
    trees = [constants(1000, -300, 9, 8, 7, -6, 5, 4, *[3] * 24)]
    bloq = PreparePolynomial((30,), trees, precision=2e-3)
    assert tally(bloq).rotations
    expected = vector(trees, (30,))
    found = qschr.state_vector(Repeat(bloq, 1)).reshape(32, -1)
    found[:, 0] -= expected / np.linalg.norm(expected)
    assert np.linalg.norm(found) <= tally(bloq).error < 0.05


@pytest.mark.parametrize(
    "source",
    [
        field("sin(pi*x)", 300),
        field("1e-30*max(1 - x, 0)", 200, 0, 3),
        field("1e9*exp(-(x + 5)^2/4 + 4j*x)", 500, -20, 20),
        field("1j*sqrt(x)", 100),
        field(SPIKE, 64),
        field("1/(1 + 9*(x*x + y*y))", (20, 24), -1, 1),
    ],
    ids=lambda source: str(source.terms[0].formula),
)
def test_the_norm_and_the_error_hold(source):
    state, exact = FormulaState(source), source.values()
    assert state.rough_norm == pytest.approx(np.linalg.norm(exact), rel=1e-6, abs=0)
    found = state.fitted(1e-4)
    values = vector(found.trees, source.shape)[tuple(map(slice, source.shape))] / 2.0**found.bits
    assert found.norm == pytest.approx(np.linalg.norm(values), rel=1e-13, abs=0)
    assert np.linalg.norm(values - exact) <= found.error <= 1e-4 * found.norm


def test_a_huge_grid_is_never_listed():
    found = FormulaState(field("sin(pi*x)", 10**12)).fitted(1e-10)
    assert found.norm == pytest.approx(math.sqrt(10**12 / 2), rel=1e-10)
    assert found.prepare(1e-10).rounds == 1
    assert tally(FormulaState(field(SPIKE, 2**20)).fitted(1e-9).prepare(1e-9)).t_count == 0


@pytest.mark.parametrize(
    ("text", "floor"),
    [("0", 0), ("sin(x)^2 + cos(x)^2 - 1", 0), ("0.1*x*3 - 0.3*x", 0), ("x/9", 0.2)],
)
def test_what_counts_as_zero(text, floor):
    state = FormulaState(field(text, 2**20), floor)
    assert state.rough_norm == 0
    with pytest.raises(InputError, match="zero everywhere"):
        state.fitted(1e-3)

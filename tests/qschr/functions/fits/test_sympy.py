from fractions import Fraction

import numpy as np
import pytest
import sympy as sy
from scipy.linalg import circulant, expm

import qschr
from bloqs.encodings.boxes import Box
from qschr.functions.expression import parse
from qschr.functions.fits.field import Field, Term
from qschr.functions.fits.state import FormulaState
from qschr.functions.fits.table import precise_values
from qschr.functions.from_sympy import from_sympy
from tests.boxes import value_at
from tests.references import assert_solves

x, y = sy.symbols("x y")
R = sy.Rational
FUNCTIONS = [
    sy.Piecewise((1, x < R(3, 10)), (2, x <= R(7, 10)), (3, True)),
    sy.Piecewise((1, x > R(7, 10)), (2, x >= R(3, 10)), (3, True)),
    sy.Piecewise((1, abs(x - R(1, 2)) <= R(2, 5)), (2, True)),
    sy.Piecewise((5, sy.Eq(x, R(3, 10))), (x, sy.Ne(x, R(1, 2))), (7, True)),
    sy.Piecewise((1, (x > R(1, 10)) & (x <= R(3, 10)) | (x >= R(7, 10))), (2, True)),
    sy.Piecewise((1, sy.Xor(x > R(1, 10), x >= R(7, 10))), (2, x < sy.oo), (3, True)),
    sy.Piecewise((1, x < 2), (1e20, True)),
    sy.Heaviside(x - R(3, 10)) + 2 * sy.Heaviside(x - R(1, 2), 0) + sy.Heaviside(x - R(7, 10), 1),
    sy.sign(x - R(3, 10)) + sy.Max(x, R(3, 10)),
    sy.floor(10 * x) + sy.ceiling(10 * x) + sy.Mod(x, R(3, 10)),
    sy.Piecewise((sy.sin(x) / x, x > 0), (1, True)),
    sy.Piecewise((0, sy.Eq(x, 0)), (x * sy.log(x), True)) + sy.sinc(x - R(1, 2)),
    sy.Piecewise((1 / (x - R(1, 2)), x > R(1, 2)), (1, True)),
    sy.asin(x + 2) + sy.acos(x - 3) + sy.atan(-sy.sqrt(x - 5)) + sy.im(sy.sqrt(x - 2)),
    sy.Float(0.1 + 0.2) * x + sy.E * sy.pi,
]


def on_grid(function, points):
    term = Term(Fraction(1), from_sympy(function, "x"), (Fraction(0),))
    return Field((term,), "x", (Fraction(1, points),), (points,))


def exact(function, indices, points):
    return np.array([complex(function.subs(x, R(i, points))) for i in indices])


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_a_table_has_the_values_that_sympy_gives(function):
    field, expected = on_grid(function, 10), exact(function, range(10), 10)
    np.testing.assert_allclose(field.values(), expected, atol=1e-14, rtol=1e-14)
    np.testing.assert_allclose(precise_values(field), expected, atol=1e-14, rtol=1e-14)


@pytest.mark.quick_cases(0, 1, 2, 4, 6)
@pytest.mark.parametrize("function", FUNCTIONS[:-2], ids=str)
def test_so_has_a_fit_on_a_large_grid(function):
    points = 10 * 2**17
    field = on_grid(function, points)
    found = FormulaState(field).fitted(1e-6)
    indices = [(k * 2**17 + step) % points for k in range(10) for step in (-1, 0, 1)]
    values = [value_at(found.trees[0], Box.whole(field.bitsizes), (i,)) for i in indices]
    misses = np.array(values, float) / 2**found.bits - exact(function, indices, points)
    assert np.linalg.norm(misses) <= found.error < 0.1 * max(1, 1e-5 * found.norm)


def test_a_condition_on_two_axes_separates_with_its_edges():
    function = sy.Piecewise((2, (x <= R(3, 10)) & (y > R(7, 10))), (y, True))
    line = np.arange(10) * 0.1
    products = from_sympy(function, "xy").separate("x", "y")
    values = sum(np.outer(f.evaluate(x=line), g.evaluate(y=line)) for f, g in products)
    expected = np.tile(line, (10, 1))
    expected[:4, 8:] = 2
    np.testing.assert_allclose(values, expected)


def test_a_step_is_solved_with_its_own_value_at_the_jump():
    u = expm(0.256 * circulant([-2, 1, *[0] * 13, 1])) @ (np.arange(16) < 8)
    u0 = sy.Piecewise((1, x < R(1, 2)), (0, True))
    problem = qschr.advection_diffusion(16, u0, 0.1, diffusivity=0.01, boundary="periodic")
    assert_solves(qschr.build(problem, 1e-3, "optimal"), u, qschr.emulate)


def test_digits_are_kept_and_symbols_are_not_merged():
    assert from_sympy((0.1 + 0.2) * x, "x").evaluate(x=1) == 0.1 + 0.2
    with pytest.raises(qschr.InputError, match="free symbol X"):
        from_sympy(x / sy.Symbol("X"), "x")


def test_a_step_that_is_off_hides_what_it_multiplies():
    guarded = parse("heaviside(x - 0.5)*sin(x)/x", "x")
    np.testing.assert_array_equal(guarded.evaluate(x=[0, 1]), [0, np.sin(1)])
    assert guarded.replace("x", parse("0")) == parse("0")
    assert np.isnan(parse("heaviside(x + 0.5)*sin(x)/x", "x").evaluate(x=0))

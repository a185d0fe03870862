import cmath
import math
import pickle
import re

import numpy as np
import pytest

from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import parse

pytestmark = pytest.mark.filterwarnings("error")

POINTS = dict(zip("txyz", np.random.default_rng(0).uniform(-1, 1, (4, 20)), strict=True))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*3^2 + 1", 19),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        (" −1.5E−1\n + 007 ", 6.85),
        ("1+2i", 1 + 2j),
        ("1e1J - I", 9j),
        ("i*j", -1),
        ("Sin(π/2) + LN(E)", 2),
        ("sqrt(-4)", 2j),
        ("sqrt(-(4 + 0j))", 2j),
        ("log(-1)", math.pi * 1j),
        ("(-8)^(1/3)", 2 * cmath.exp(1j * math.pi / 3)),
        ("(-2)^3", -8),
        ("erf(0.5)", math.erf(0.5)),
        ("max(1, 3, 2) + min(4, 5) + heaviside(0) + abs(3+4i)", 12.5),
        ("+".join(["1"] * 500), 500),
    ],
)
def test_value(text, value):
    result = parse(text).evaluate()
    assert result == pytest.approx(value)
    assert np.iscomplexobj(result) == isinstance(value, complex)


@pytest.mark.parametrize("text", ["1/0", "0/0", "9^9^9^9", "9" * 400, "log(0)", "max(1j, 2)"])
def test_non_finite_values_are_returned(text):
    assert not np.isfinite(parse(text).evaluate())


def test_evaluation_broadcasts_and_uses_floats():
    assert parse("2").evaluate(x=np.zeros((3, 1)), y=np.zeros(4)).shape == (3, 4)
    assert parse("x^-y", "xy").evaluate(x=[2, 4], y=1).tolist() == [0.5, 0.25]
    assert parse("sqrt(x)", "x").evaluate(x=[4, -4]).tolist() == [2, 2j]
    with pytest.raises(InputError, match="needs a value for x"):
        parse("x", "x").evaluate(t=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "unknown name '__import__'"),
        ("x.real", "'.' is not allowed"),
        ("1 # 2", "'#' is not allowed"),
        ("x < 1", "heaviside"),
        ("1if x else 2", "unknown name 'if'"),
        ("t", "allowed here are: x"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("sin", "Write sin(...)"),
        ("sin(1,5)", "one argument"),
        ("max(1)", "two or more"),
        *((text, "not a complete") for text in ["", "2x", "1,5", "(x", "x(2)", "sin(*x)", "1//2"]),
    ],
)
def test_rejection(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse(text, "x")


@pytest.mark.parametrize(
    "text", ["1+" * 1000 + "1", "(" * 300 + "1" + ")" * 300, "-" * 1900 + "1", "2^" * 900 + "2"]
)
def test_limits(text):
    with pytest.raises(TooLargeError):
        parse(text)


def test_structure_decides_equality():
    expression = parse("Sin(3.0 * T)^2", "tx")
    assert len({expression, parse("sin(3*t)**2", "t"), pickle.loads(pickle.dumps(expression))}) == 1
    assert expression != parse("sin(2*t)**2", "t")
    assert expression.variables == {"t"}
    assert eval(repr(expression)) == expression


@pytest.mark.parametrize(
    "text",
    [
        "-1 - 0.5*sin(3*t)",
        "x - (y - z)",
        "x/(y*z)",
        "(-2)**x",
        "(x**y)**z",
        "-(x + y)**2",
        "x*(y/z)",
    ],
)
def test_text_has_the_same_value(text):
    expression = parse(text, "txyz")
    again = parse(str(expression), "txyz")
    np.testing.assert_allclose(again.evaluate(**POINTS), expression.evaluate(**POINTS))


def test_terms_pull_out_numbers_and_gather():
    terms = parse("2*(1 - t/4) + t*pi + 1j*sin(t)*2 + 3/(1+t)", "t").terms()
    assert {str(function): weight for weight, function in terms} == pytest.approx(
        {"None": 2, "t": math.pi - 0.5, "sin(t)": 2j, "1/(1 + t)": 3}
    )


@pytest.mark.parametrize(
    ("text", "groups", "count"),
    [
        ("0", "x y z", 1),
        ("exp(-80*((x-.3)**2+(y-.5)**2)/2)", "x y z", 1),
        ("exp(-900 + 900*cos(x/99) + y)", "x y", 1),
        ("e^(x - 2*y + 1)", "x y", 1),
        ("x + y + x^2 - 1", "x y", 2),
        ("x*y/(2*z*(1 + x^2))", "x y z", 1),
        ("(2*x*y)^-3", "x y", 1),
        ("(x + y)^8", "x y", 9),
        ("(x + y)*(x - y)", "x y", 2),
        ("sin(x - t)", "t xyz", 2),
        ("cos(2*pi*(x + y - z) + 1)", "x y z", 4),
        ("sin(t)*x - sin(t)*sqrt(x*y)", "t xyz", 1),
        ("exp(1j*(x - t))*(1 + t)", "t x", 1),
    ],
)
def test_separation_keeps_the_value(text, groups, count):
    expression, groups = parse(text, "txyz"), groups.split()
    products = expression.separate(*groups)
    assert len(products) == count
    for factors in products:
        assert all(f.variables <= set(group) for f, group in zip(factors, groups, strict=True))
    total = sum(math.prod(f.evaluate(**POINTS) for f in factors) for factors in products)
    np.testing.assert_allclose(total, expression.evaluate(**POINTS), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        ("2*sin(t)*x", ("sin(t)", "2*x")),
        ("-1-0.5*sin(3*t)", ("-1-0.5*sin(3*t)", "1")),
        ("3*t", ("t", "3")),
        ("x*y + 1", ("1", "x*y + 1")),
        ("3", ("1", "3")),
    ],
)
def test_numbers_go_to_the_last_group(text, factors):
    expected = tuple(parse(factor, "txyz") for factor in factors)
    assert parse(text, "txyz").separate("t", "xyz") == (expected,)


@pytest.mark.parametrize(
    "text",
    ["exp(x*y)", "1/(x + y)", "sqrt(x*y)", "(x*y)^0.5", "x^y", "(x+y+z)^12", "(x+y)^1e9", "t"],
)
def test_not_separable(text):
    assert parse(text, "txyz").separate("x", "y", "z") is None


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("-4*x^2/(1 + x^2)", lambda x: -4 * x**2 / (1 + x**2)),
        ("x^6*sin(x)^2", lambda x: x**6 * np.sin(x) ** 2),
        ("x^3 + x^-2", lambda x: x**3 + x**-2.0),
        ("x^-2*x^3", lambda x: x),
    ],
)
def test_the_square_root_is_that_of_the_size(text, function):
    x = np.array([-1.7, -0.4, 0.3, 2.1])
    np.testing.assert_allclose(
        parse(text, "x").square_root().evaluate(x=x), np.sqrt(np.abs(function(x)))
    )


def test_arithmetic_takes_numbers_on_either_side_and_folds():
    x, points = parse("x", "x"), np.array([0.3, 1.7])

    def formula(x):
        return (2 - x) ** 3 / (1j + x) - np.float64(3) * 2**x + 1 / -x - (x - 4) * x**x / 5

    np.testing.assert_allclose(formula(x).evaluate(x=points), formula(points))
    assert [x + 0, 0 + x, x - 0, 1 * x, x / 1, x**1, 0 - (0 - x)] == [x] * 7
    assert [0 * x, 0 / x, x**0 - 1] == [parse("0")] * 3
    with pytest.raises(TypeError):
        x + "1"

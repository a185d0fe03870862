import hashlib
import threading
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb, arb, ctx

from bloqs.core.precision import working_precision
from bloqs.qsp import chebyshev, completion, polynomial, roots
from bloqs.qsp.completion import find_angles
from bloqs.qsp.guesses import guess_roots
from bloqs.qsp.laurent import bessel_values, expand
from bloqs.qsp.layers import find_tangents, multiply_out
from bloqs.qsp.phases import Phases, find_phases
from bloqs.qsp.polynomial import at_degree, bessel_degree, design
from tests.bloqs.qsp.test_phases import segment


def plain(tau, error):
    return polynomial._plain(Fraction(tau), bessel_degree(tau, error / 3))


def corrected(tau, error):
    result = design(Fraction(tau), error)
    assert result.correction
    return result


BOTH = pytest.mark.parametrize("make", [plain, corrected])


def exact(value):
    return mpmath.mpf(value.mid().str(70, radius=False))


def assert_within_its_bound(recipe, phases):
    with mpmath.workdps(60):
        for x in map(mpmath.mpf, [1, 0.9993, 0.41, 0, -0.77]):
            response = sum(segment(phases, x)) / 2
            assert abs(response - mpmath.expj(-int(recipe.tau) * x)) <= recipe.error


@pytest.mark.parametrize(("tau", "count"), [(Fraction(1, 1024), 30), (90, 160), (300, 20)])
def test_bessel_values(tau, count):
    with working_precision(220), mpmath.workdps(70):
        values = bessel_values(Fraction(tau), count)
        assert len(values) == count
        for n in (0, 1, count // 2, count - 1):
            assert abs(exact(values[n]) / mpmath.besselj(n, float(tau)) - 1) < 1e-55


@pytest.mark.parametrize("length", [2, 3, 16, 17, 150])
def test_a_chebyshev_series_and_its_derivative(length):
    c, points = np.random.default_rng(length).normal(size=length), [0.3, -1, 0.9 + 0.1j, -2 + 3j]
    with working_precision(200):
        series, basis = [arb(x) for x in c], chebyshev.Basis([acb(v) for v in points], length)
        for expected in (c, np.polynomial.chebyshev.chebder(c)):
            values = [complex(y) for y in basis.evaluate(chebyshev.regroup(series))]
            reference = np.polynomial.chebyshev.chebval(points, expected)
            np.testing.assert_allclose(values, reference, rtol=1e-10)
            series = chebyshev.derivative(series)


@pytest.mark.parametrize("count", [2, 6, 22])
def test_layers_come_apart_as_they_were_put_together(count):
    tangents = np.random.default_rng(count).normal(size=(count, 2)) @ [1, 1j]
    y, column = np.exp(0.7j), np.array([1, 0])
    for t in tangents[::-1]:
        column = np.array([[1, -t.conjugate()], [t, 1]]) @ (column * [1, y])
    with working_precision(300):
        whole = multiply_out([acb(t) for t in tangents])
        np.testing.assert_allclose([complex(whole.p(acb(y))), complex(whole.q(acb(y)))], column)
        np.testing.assert_allclose([complex(t) for t in find_tangents(whole)], tangents)


@pytest.mark.quick_cases(0, 1, 2, 3)
@BOTH
@pytest.mark.parametrize(("tau", "error"), [(30, 1e-4), (100, 1e-9), (150, 1e-12)])
def test_the_angles_do_not_depend_on_the_guesses(monkeypatch, make, tau, error):
    recipe = make(tau, error)
    with monkeypatch.context() as patch:
        patch.setattr(roots, "_colleague_roots", lambda *_: pytest.fail("The guesses failed."))
        expected = find_angles(recipe)
    for spoil in (lambda v: None, lambda v: v[::-1] * (1 + 1e-13), lambda v: v + 1j):
        monkeypatch.setattr(completion, "guess_roots", lambda *a, f=spoil: f(guess_roots(*a)))
        assert find_angles(recipe) == expected


def test_a_root_far_from_the_interval_is_guessed():
    recipe = polynomial.Polynomial(Fraction(512), 588, 1.83e-13, 5.19e-14, (-5.35e-14, -2.68e-14))
    with working_precision(300):
        assert np.abs(guess_roots(expand(recipe), True)).max() > 10


@BOTH
def test_too_little_precision_is_noticed_and_raised(monkeypatch, make):
    recipe, verdicts, check = make(100, 1e-9), [], completion._reproduces
    expected = find_angles(recipe)
    monkeypatch.setattr(completion, "_SPARE_BITS", -160)
    monkeypatch.setattr(
        completion, "_reproduces", lambda *a: verdicts.append(check(*a)) or verdicts[-1]
    )
    assert find_angles(recipe) == expected and not verdicts[0]


def test_angles_that_never_check_out_are_refused(monkeypatch):
    monkeypatch.setattr(completion, "_reproduces", lambda *_: False)
    with pytest.raises(ArithmeticError, match="did not converge"):
        find_angles(plain(1, 1e-3))


def test_accuracy_beyond_double_precision():
    recipe = design(Fraction(120), 1e-30)
    assert_within_its_bound(recipe, Phases(*find_angles(recipe)))


def test_a_peak_between_samples_does_not_spoil_a_correction():
    recipe = corrected(697, 6e-10)  # At degree 764, |f| would exceed 1 near s = 0.9955.
    with working_precision(300):
        guesses = guess_roots(expand(recipe), True)
    assert np.sum((np.abs(guesses.imag) < 1e-11) & (np.abs(guesses) <= 1)) == 1


@pytest.mark.parametrize("seed", range(12))
def test_a_recipe_does_not_depend_on_the_last_bits_of_bessel_values(monkeypatch, seed):
    rng, jv = np.random.default_rng(seed), polynomial.jv
    tau = 10 ** rng.uniform(-1, 2.7)
    arguments = Fraction(tau), bessel_degree(tau, 10 ** rng.uniform(-20, -3))
    expected = at_degree(*arguments)
    monkeypatch.setattr(polynomial, "jv", lambda n, x: jv(n, x) * rng.normal(1, 1e-12, len(n)))
    assert at_degree.__wrapped__(*arguments) == expected


@pytest.mark.parametrize(("make", "digest"), [(plain, "cb734d3821f8"), (corrected, "14be33e03f53")])
def test_the_angles_are_the_same_everywhere(make, digest):
    text = " ".join(str(angle) for angles in find_angles(make(100, 1e-9)) for angle in angles)
    assert hashlib.sha256(text.encode()).hexdigest()[:12] == digest


def test_the_precision_nests_and_keeps_other_threads_waiting():
    before, seen = ctx.prec, []

    def other():
        with working_precision(99):
            seen.append(ctx.prec)

    thread = threading.Thread(target=other)
    with working_precision(300):
        thread.start()
        with working_precision(70):
            thread.join(0.05)
            seen.append(ctx.prec)
        seen.append(ctx.prec)
    thread.join()
    assert seen == [70, 300, 99] and ctx.prec == before


@pytest.mark.slow
@BOTH
def test_degree_two_thousand(make):
    recipe = make(2000, 1e-20)
    assert_within_its_bound(recipe, find_phases(recipe))

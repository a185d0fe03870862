import random
from fractions import Fraction

import attrs
import mpmath
import numpy as np
import pytest
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.bloqs.mcmt import And

from bloqs import Diagonal
from bloqs.core.base import GateBloq, netlist_of, tally
from bloqs.core.netlist import CNOT, CZ, X, Z, steps
from bloqs.core.precision import working_precision
from bloqs.encodings.boxes import Leaf
from qschr.errors import InputError, TooLargeError
from qschr.functions.fits import balls, chebyshev
from qschr.functions.fits.bounds import part_range
from qschr.functions.fits.encoding import Formula
from qschr.functions.fits.field import Term
from qschr.pricing import query_t_count
from tests.boxes import entry_of
from tests.consistency import assert_encodes
from tests.fields import as_mpf, field, precise, quotient


def fitted(source, tolerance):
    return Formula(source, tolerance=tolerance, allow_table=False)


def derivative(source):
    return attrs.evolve(source, terms=quotient(source))


@pytest.mark.parametrize(
    "source", [field("sin(2*x)", 8), field("x*y", (4, 3)), field("heaviside(x - 0.5)", 6)]
)
def test_the_circuit_encodes_the_field(source):
    encoding = fitted(source, 0.1)
    padded = encoding.inner.encoded_matrix().diagonal().reshape([2**n for n in source.bitsizes])
    padded[tuple(map(slice, source.shape))] = source.values()
    assert_encodes(encoding, np.diag(padded.ravel()))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, 1e-11])
@pytest.mark.parametrize(
    "source",
    [
        field("0.3", 5),
        field("sin(7*x)", 1000),
        field("sqrt(x)", 777),
        field("exp(-1e5*(x - 0.37)^2)", 2048),
        field("floor(3*x)/3 - heaviside(x - 0.5)*x", 300),
        field("min(abs(x), 0.3, x*x + 0.1)", 500, -1, 1),
        field("sin(x)/x", 512, -1.001, 1),
        field("real(sqrt(x))", 256, -1, 1),
        field("imag(log(x + 0.001j))/4", 1024, -1, 1),
        field("atan(50*x)/2", 1024, -1, 1),
        field("asin(x)/2", 1024, -1, 1),
        field("abs(x + 0.01j)/2 + real(exp(3j*x))/4", 1024, -1, 1),
        field("sign(x - y)*x", (12, 12)),
        field("heaviside(x - 0.5)*cos(x + 2*y)", (40, 100)),
        field("0.9*sin(x + y*z)", (20, 32, 9)),
    ],
    ids=lambda source: str(source.terms[0].formula),
)
def test_the_declared_error_holds_at_every_point(source, tolerance):
    encoding = fitted(source, tolerance)
    entries = encoding.inner.encoded_matrix().diagonal().reshape([2**n for n in source.bitsizes])
    error = np.abs(entries[tuple(map(slice, source.shape))] - source.values().real).max()
    assert error - 1e-14 <= tally(encoding).matrix_error <= tolerance


@pytest.mark.parametrize(
    ("source", "tolerance"),
    [
        (field("sin(3*x)", 10**15), 1e-20),
        (derivative(field("sin(x)", 2**50)), 1e-12),
        (field("1/(1 + 9*(x*x + y*y))", (2**20, 10**6), -1, 1), 1e-6),
    ],
)
def test_the_declared_error_holds_on_a_huge_grid(source, tolerance):
    encoding, rng = fitted(source, tolerance), random.Random(0)
    with mpmath.workdps(60):
        for _ in range(30):
            index = [rng.randrange(n) for n in source.shape]
            error = abs(as_mpf(entry_of(encoding.inner, index)) - precise(source, index))
            assert error <= encoding.own_errors().matrix_error <= tolerance


@pytest.mark.parametrize("text", ["sin(5*x)", "1/(x + 0.5)", "sqrt(x + 0.3)"])
def test_an_interpolant_declares_its_remainder(text):
    source = field(text, 101)
    with working_precision(balls.BITS):
        whole = chebyshev.interpolate(balls.Patch(source, [0], [101]), ["real"], 1e-3)
    found = np.polynomial.chebyshev.chebval(
        np.linspace(-1, 1, 101), whole.coefficients[0].astype(float)
    )
    assert 1e-14 < np.abs(found - source.values()).max() <= whole.error <= 1e-3


def test_clipping_is_charged_and_limited():
    assert fitted(field("1.0009", 8), 1e-3).own_errors().matrix_error >= 9e-4 - 1e-15
    with pytest.raises(InputError, match="between -1 and 1"):
        entry_of(fitted(field("2*x", 2**30), 1e-3).inner, [0])


def sign_of(bloq, bits):
    """Runs a basis state through the gates, without the Hadamards around them."""
    sign = 1
    for gate, wires in steps(netlist_of(bloq)):
        given = [bits.get(wire, 0) for wire in wires]
        if isinstance(gate, GateBloq):
            sign *= sign_of(gate, dict(enumerate(given)))
        elif isinstance(gate, And):
            result = int(given[:2] == [gate.cv1, gate.cv2])
            assert given[2] == result * gate.uncompute
            bits[wires[2]] = given[2] ^ result
        elif gate in (X, CNOT):
            bits[wires[-1]] = given[-1] ^ all(given[:-1])
        elif gate in (Z, CZ) or isinstance(gate, GlobalPhase):
            sign *= -1 if all(given) else 1
    return sign


def test_the_gates_at_full_size_give_the_digits_of_the_selected_coefficient():
    encoding, rng = fitted(field("sin(2*pi*x)", 2**30), 1e-9).inner, random.Random(2)
    depth = encoding.bits + 1
    for _ in range(3):
        x, tree, scale = rng.getrandbits(30), encoding.tree, 30
        while not isinstance(tree, Leaf):
            scale -= 1
            tree = tree.high if x >> scale & 1 else tree.low
        addends = [(rng.getrandbits(n), n) for n in encoding._sums.values()]
        count = sum((x % 2**scale + r % 2**scale) >> scale for r, _ in addends[: tree.degrees[0]])
        mean = Fraction()
        for ones in range(depth + 1):
            text = "".join(f"{r:0{n}b}" for r, n in [(x, 30), *addends]) + "1" * ones
            sign = sign_of(encoding, dict(enumerate(map(int, text))))
            mean += Fraction(sign, 2 ** min(depth, ones + 1))
        assert mean == Fraction(tree.coefficients[count], 2**encoding.bits)


@pytest.mark.parametrize(
    ("text", "low", "high", "most"),
    [
        ("x", 0, 1, 100),
        ("x^2", 0, 1, 200),
        ("heaviside(x - 0.3)", 0, 1, 50),
        ("sin(2*pi*x)", 0, 1, 700),
        ("exp(-x^2)", -20, 20, 1200),
        ("max(abs(x) - 15, 0)^2/25", -20, 20, 200),
    ],
)
def test_the_cost_grows_slowly(text, low, high, most):
    small = query_t_count(fitted(field(text, 2**10, low, high), 1e-8))
    assert small <= most
    assert query_t_count(fitted(field(text, 2**20, low, high), 1e-12)) <= 2.7 * small


@pytest.mark.slow
def test_a_table_serves_simulation_and_curved_jumps():
    small = Formula(field("sin(x)", 16))
    assert isinstance(small.inner, Diagonal)
    assert_encodes(small, np.diag(np.sin(np.arange(16) / 16)))
    assert not isinstance(small.tuned(precision=1e-9, by_comparison=True).inner, Diagonal)
    disc = "heaviside(x*x + y*y - 0.5)"
    assert isinstance(Formula(field(disc, (2048, 2048))).inner, Diagonal)
    with pytest.raises(TooLargeError, match="Smooth it"):
        query_t_count(Formula(field(disc, (2**20, 2**20))))


@pytest.mark.parametrize("text", ["1/(x - 0.3)", "log(abs(x - 0.3))", "1/((x-0.3)^2 + (y-0.6)^2)"])
def test_a_pole_between_the_points_is_found(text):
    for job in (part_range, lambda source: Formula(source).inner):
        with pytest.raises(InputError, match="not finite at x = 0.3"):
            job(field(text, (8, 8)))


@pytest.mark.parametrize(
    "source",
    [
        field("sin(40*x)*exp(-x)", 50_000),
        field("exp(-1e9*(x - 0.123)^2)", 2**18),
        field("sin(3*x + y*y) - abs(y - 0.4)", (300, 500)),
        field("cos(9*x)", 100),
    ],
)
def test_a_range_is_tight_and_holds(source):
    (low, high), values = part_range(source), source.values()
    spare = 1e-3 * np.ptp(values)
    assert -1e-15 <= values.min() - low <= spare and -1e-15 <= high - values.max() <= spare


def test_a_kink_across_the_axes_is_listed_when_the_search_gives_up(monkeypatch):
    monkeypatch.setattr("qschr.functions.fits.bounds._MOST_BOXES", 10)
    assert part_range(derivative(field("max(x - y, 0)", (100, 100)))) == (0, 1)


def test_ranges_are_exact_where_they_can_be_and_survive_cancellation():
    assert part_range(field("1 + 2*heaviside(x - 0.3)", 2**40)) == (1, 3)
    assert part_range(field("x^2", 2**20 + 1, 0, 1 + Fraction(1, 2**20))) == (0, 1)
    assert part_range(derivative(field("3*x", 10**15))) == (3, 3)
    shape = (2**30, 2**30)
    u, v = field("sin(x)*cos(y)", shape, 0, 6), field("-cos(x)*sin(y)", shape, 0, 6)
    half = u.spacing[0] / 2
    terms = [
        Term(w, f, tuple(x - half * (a == axis) for a, x in enumerate(start)))
        for axis, source in enumerate((u, v))
        for w, f, start in quotient(source, axis)
    ]
    for slack in (1e-9, 0.0):
        low, high = part_range(attrs.evolve(u, terms=tuple(terms)), slack=slack)
        assert low <= 0 <= high and high - low <= max(slack, 1e-17)

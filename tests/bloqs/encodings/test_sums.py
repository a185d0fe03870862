import itertools
from fractions import Fraction

import numpy as np
import pytest

import qschr
from bloqs import HamT, Hop, LinearCombination, PauliString, Ramp, Tensor
from bloqs.core.base import netlist_of, tally, tally_steps
from bloqs.encodings.sums import PauliSum, UniformSum
from qschr.statevector.engine import block_of
from tests.consistency import assert_encodes, pauli

STRINGS = ["".join(letters) for letters in itertools.product("XIYZ", repeat=2)]
TERMS = [PauliString(string) for string in STRINGS]


def total(strings, weights):
    return sum(float(w) * pauli(string) for string, w in zip(strings, weights, strict=False))


def test_uniform_sum():
    terms = [PauliString("YZ"), Hop(4), Tensor(2, [(1, PauliString("Y"))]), Tensor(2)]
    bloq = UniformSum(terms, [0.3, -0.3, -0.3, 0.3])
    hop = (np.eye(4, k=1) + np.eye(4, k=-1)) / 2
    assert_encodes(bloq, 0.3 * (pauli("YZ") - hop - pauli("IY") + np.eye(4)))
    assert bloq.epsilon == 0


@pytest.mark.parametrize("weights", [[-2], [0.3, -0.7], [1, 1, -1], [9, -0.1, 3.3, 0.02, -1, 5]])
def test_pauli_sum(weights):
    bloq = PauliSum(TERMS[: len(weights)], weights, precision=2e-2)
    assert bloq.alpha == pytest.approx(np.abs(weights).sum())
    assert_encodes(bloq, total(STRINGS, weights))


def test_a_pauli_sum_declares_the_rounding_of_its_weights():
    bloq = PauliSum([PauliString("Z"), PauliString("I")], [0.3, -0.7], precision=2e-2)
    error = np.linalg.norm(block_of(bloq) - total("ZI", [0.3, -0.7]), 2)
    assert error > 5e-3 and bloq.epsilon == pytest.approx(error)


@pytest.mark.parametrize("count", [2, 3, 5, 8, 11, 16, 33, 47, 63])
@pytest.mark.parametrize("spread", [0, 0.1, 6])
def test_the_alias_table_has_the_probabilities_and_the_cost_that_it_claims(count, spread):
    weights = np.exp(spread * np.random.default_rng(count).normal(size=count))
    strings = itertools.islice(itertools.product("XIYZ", repeat=3), count)
    bloq = PauliSum([PauliString("".join(s)) for s in strings], weights, precision=1e-6)
    actual, cells = [Fraction(0)] * count, sum(column.width for column in bloq._table.columns)
    for width, first, second, share in bloq._table.columns:
        assert 0 <= share <= 1
        actual[first] += share * width / cells
        actual[second] += (1 - share) * width / cells
    assert cells.bit_count() == 1 and actual == [w / bloq.exact_alpha for w in bloq.weights]
    assert bloq.epsilon <= 2e-6 * bloq.alpha
    for form in (bloq, bloq.controlled()):
        quick, counted = tally(form, exact=False), tally_steps(netlist_of(form), True)
        assert (quick.t_count, quick.temporaries) == (counted.t_count, counted.temporaries)
        assert counted.t_depth <= quick.t_depth and counted.ands <= 2 * count + 18


def test_equal_weights_are_gathered_without_a_change_in_alpha():
    weights = [0.3, -0.3] * 6 + [-0.3, 0.11, -0.11]
    assert LinearCombination(TERMS[:15], weights).ancilla_bitsize == 4  # Still fit to simulate.
    bloq = LinearCombination(TERMS[:15], weights, precision=1e-2, by_comparison=True)
    assert len(bloq._grouped.terms) <= 4
    assert bloq.exact_alpha == bloq._grouped.exact_alpha == sum(map(abs, map(Fraction, weights)))
    assert_encodes(bloq, total(STRINGS, weights))


def test_ham_t_keeps_h1_and_h2_apart_when_it_gathers_them():
    first, second = np.random.default_rng(0).normal(size=7), [0.5, -0.5] * 4
    h1, h2 = LinearCombination(TERMS[:7], first), LinearCombination(TERMS[5:13], second)
    bloq = HamT(h1, h2, 1, 3).tuned(precision=8e-3, by_comparison=True)
    assert PauliSum in map(type, bloq.inner._grouped.terms) and bloq.epsilon < 0.03 * bloq.alpha
    expected = np.kron(np.diag([-3, 0]), total(STRINGS, first))
    expected = expected - np.kron(np.eye(2), total(STRINGS[5:], second))
    assert np.linalg.norm(block_of(bloq) - expected, 2) <= bloq.epsilon


def test_only_terms_with_one_schedule_are_gathered():
    rows, weights = [[0.5, -1], [0.2, 0.9], [0.5, -1]] * 4, [1, -1] * 6
    terms = [PauliString("I" + string) for string in STRINGS[:12]]
    bloq = LinearCombination(terms, weights, schedule=rows, precision=1e-4)
    assert sorted(len(term.terms) for term in bloq._grouped.terms) == [4, 8]
    parts = zip(rows, weights, STRINGS, strict=False)
    assert_encodes(bloq, sum(w * np.kron(np.diag(row), pauli(s)) for row, w, s in parts))


@pytest.mark.parametrize(("disorder", "most"), [(0, 1900), (0.5, 3100)])
def test_a_query_to_a_chain_of_a_hundred_spins_is_cheap(disorder, most):
    rng = np.random.default_rng(0)

    def chain(*kinds):
        terms = [Tensor(100, [(i, PauliString(k))]) for k in kinds for i in range(101 - len(k))]
        return LinearCombination(terms, 1 + disorder * rng.uniform(-1, 1, len(terms)))

    ham_t = HamT(chain("Z"), chain("X", "ZZ"), 6, 0.07).tuned(precision=1e-10, by_comparison=True)
    assert qschr.report(ham_t, estimate=True).t_count <= most


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: UniformSum(TERMS[:3], [1, 1, 1]), "power of two"),
        (lambda: UniformSum(TERMS[:2], [1, 2]), "one size"),
        (lambda: PauliSum([Ramp(2), TERMS[0]], [1, 2]), "Pauli strings"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()

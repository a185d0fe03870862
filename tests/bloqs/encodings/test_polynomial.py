import itertools
from fractions import Fraction

import numpy as np
import pytest

from bloqs.core.base import netlist_of, tally, tally_steps
from bloqs.encodings.boxes import Leaf, Split
from bloqs.encodings.polynomial import PiecewisePolynomial, _SelectSigns
from tests.boxes import entry_of
from tests.consistency import assert_encodes

T = np.arange(4) / 4
CASES = {
    "minus one": ((1,), Leaf([0], [-4]), [-1, -1]),
    "table": ((1,), Split(0, Leaf([0], [3]), Leaf([0], [4])), [0.75, 1]),
    "cubic": ((2,), Leaf([3], [4, 0, -2, 2]), (1 - T) ** 3 - 1.5 * T * T * (1 - T) + T**3 / 2),
    "opposite": (
        (3,),
        Split(0, Leaf([1], [-1, 4]), Leaf([1], [1, -4])),
        np.kron([1, -1], 1.25 * T - 0.25),
    ),
    "two scales": (
        (3,),
        Split(0, Leaf([2], [0, 0, 4]), Split(0, Leaf([1], [4, -4]), Leaf([0], [2]))),
        [*T**2, 1, 0, 0.5, 0.5],
    ),
    "two axes": ((2, 2), Leaf([1, 1], [0, 4, 0, -2]), np.outer(1 - 1.5 * T, T).ravel()),
}


@pytest.mark.parametrize("name", CASES)
def test_it_encodes_its_polynomials_exactly(name):
    bitsizes, tree, expected = CASES[name]
    encoding = PiecewisePolynomial(bitsizes, tree, 2)
    assert encoding.epsilon == 0 and tally(encoding).rotations == 0
    assert_encodes(encoding, np.diag(expected))
    np.testing.assert_allclose(encoding.encoded_matrix().diagonal(), expected, atol=1e-15)
    indices = itertools.product(*(range(2**n) for n in bitsizes))
    assert [entry_of(encoding, i) for i in indices] == [Fraction(float(v)) for v in expected]


@pytest.mark.parametrize("degrees", [(1,), (6,), (4, 0, 2), (3, 5)])
def test_the_shortcut_counts_the_gates(degrees):
    rng = np.random.default_rng(1)
    for top in (2, 64):
        words = tuple(rng.integers(top, size=np.prod(np.add(degrees, 1))).tolist())
        bloq = _SelectSigns(degrees, words, 5)
        for form in (bloq, bloq.controlled()):
            quick, counted = tally(form), tally_steps(netlist_of(form), True)
            for name in ("ands", "measurements", "cliffords", "temporaries"):
                assert getattr(quick, name) == getattr(counted, name)
            assert quick.t_depth >= counted.t_depth


def test_short_coefficients_take_few_ancillas():
    assert PiecewisePolynomial((9,), Leaf([1], [-(2**40), 2**40]), 40).ancilla_bitsize == 9


def test_bad_trees_are_refused():
    with pytest.raises(ValueError, match="between -1 and 1"):
        PiecewisePolynomial((1,), Leaf([0], [5]), 2)
    with pytest.raises(ValueError, match="one point"):
        PiecewisePolynomial((1,), Split(0, Leaf([1], [0, 1]), Leaf([0], [1])), 2)
    with pytest.raises(ValueError, match="number of coefficients"):
        Leaf([2], [1])

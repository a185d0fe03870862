import numpy as np
import pytest

from bloqs.core.base import netlist_of, tally, tally_steps
from bloqs.foreign.adder import AddConstant
from bloqs.gates.arithmetic import FlipIfAtLeast, Lookup
from tests.consistency import assert_consistent


def permutation(images):
    return np.eye(len(images))[:, images]


@pytest.mark.parametrize("constant", [0, 1, -1, 4, 5, -6, 11])
def test_add_constant(constant):
    assert_consistent(
        AddConstant(4, constant), unitary=permutation((np.arange(16) + constant) % 16)
    )


@pytest.mark.parametrize("threshold", range(1, 8))
def test_comparison(threshold):
    index = np.arange(16)
    expected = permutation(index ^ (index // 2 >= threshold))
    assert_consistent(FlipIfAtLeast(3, threshold), unitary=expected)


def test_lookup():
    data, index = np.array([3, 0, 0, 0, 1, 2, 0, 3]), np.arange(32)
    assert_consistent(Lookup(data, 2), unitary=permutation(index ^ data[index // 4]))


@pytest.mark.parametrize("seed", range(30))
def test_the_cost_formula_of_a_lookup_is_its_circuit(seed):
    rng = np.random.default_rng(seed)
    size = 2 ** rng.integers(0, 6)
    lookup = Lookup(rng.integers(0, 32, size) * (rng.random(size) < rng.random()), 5)
    for form in (lookup, lookup.controlled()):
        assert tally(form) == tally_steps(netlist_of(form), True)

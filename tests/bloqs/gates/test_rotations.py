from fractions import Fraction

import mpmath
import numpy as np
import pytest

import qschr
from bloqs import ZRotation
from bloqs.core.base import tally
from bloqs.gates.multiplexed import MultiplexedRotation
from bloqs.gates.rotations import Phase, in_half_turns
from tests.consistency import assert_consistent


def rz(half_turns):
    return np.diag(np.exp(0.5j * np.pi * np.outer(np.ravel(half_turns), [-1, 1]).ravel()))


@pytest.mark.parametrize("half_turns", [0.1, -0.1, 0.6, 1.3, -1.9, 2.0, 3.7, 0.25, 0.75, 1e-7])
def test_z_rotation(half_turns):
    assert_consistent(ZRotation(half_turns, precision=1e-4), unitary=rz(half_turns))


def test_special_angles_are_priced_by_their_gates():
    costs = [tally(ZRotation(h, precision=1e-14)).t_count for h in (0.5, 0.75, 1e-13)]
    assert costs[:2] == [0, 1] and costs[2] > 100


def test_the_estimate_is_the_mean_t_count():
    rotations = [ZRotation(h, precision=1e-8) for h in np.random.default_rng(0).random(30)]
    mean = np.mean([tally(r).t_count for r in rotations])
    assert mean == pytest.approx(tally(rotations[0], exact=False).t_count, rel=0.03)


def test_a_controlled_phase_is_a_rotation():
    assert tally(Phase(0.3)).t_count == 0
    assert_consistent(Phase(0.3, precision=1e-5), unitary=np.array([[1j**0.6]]))


@pytest.mark.parametrize("method", ["fused", "gates"])
def test_a_phase_that_turns_a_temporary_stays_within_its_charge(method):
    bloq = Phase(0.3, precision=1e-3).controlled().controlled()
    result = qschr.state_vector(bloq, [0.5] * 4, method=method).ravel()
    assert np.linalg.norm(result - np.array([1, 1, 1, 1j**0.6]) / 2) <= tally(bloq).synthesis_error


def test_huge_angles_keep_their_fraction():
    with mpmath.workdps(60):
        expected = float(mpmath.mpf(10**25 + 1) / mpmath.pi % 2)
    assert float(in_half_turns(Fraction(10**25 + 1)) % 2) == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize(("size", "by_lookup"), [(1, False), (4, False), (64, True)])
def test_multiplexed_rotation(size, by_lookup):
    angles = np.random.default_rng(size).uniform(-2, 2, size)
    bloq = MultiplexedRotation(angles, precision=1e-4)
    assert (tally(bloq).ands > 0) == by_lookup
    assert_consistent(bloq, unitary=rz(angles))


@pytest.mark.parametrize("seed", range(6))
def test_an_angle_that_does_not_matter_costs_no_rotation(seed):
    rng = np.random.default_rng(seed)
    angles, matters = rng.uniform(-2, 2, 16), rng.permutation(16) < 2 * seed + 1
    bloq = MultiplexedRotation(angles, precision=1e-7, matters=matters)
    counted = tally(bloq)
    assert counted.rotations <= matters.sum() and counted.inherent_error < 1e-13
    start = np.repeat(matters, 2) * np.exp(1j * np.arange(32) ** 2) / np.sqrt(2 * matters.sum())
    error = np.linalg.norm(qschr.state_vector(bloq, start).ravel() - rz(angles) @ start)
    assert error <= counted.synthesis_error


def test_a_table_in_slices_needs_fewer_temporaries():
    angles = np.random.default_rng(1).uniform(-2, 2, 128)
    whole, sliced = (
        MultiplexedRotation(angles, precision=1e-4, max_temporaries=n) for n in (None, 12)
    )
    assert tally(sliced).temporaries <= 12 < tally(whole).temporaries
    assert_consistent(sliced, unitary=rz(angles))


def test_a_bad_precision_is_refused():
    with pytest.raises(ValueError, match="precision must lie in"):
        ZRotation(0.1, precision=0)

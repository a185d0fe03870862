from fractions import Fraction

import attrs
import pytest
from scipy.linalg import expm

from bloqs import Dense, HamT, PauliString, QSVTSequence, Ramp
from bloqs.core.base import netlist_of, tally, tally_steps
from bloqs.qsvt import _SignalRotation
from tests.consistency import assert_consistent, pauli, random_hermitian

P = {"precision": 1e-6}


@pytest.mark.quick_cases(0, 1, 4)
@pytest.mark.parametrize(
    ("time", "options"),
    [
        (0.01, {}),
        (2.0, {}),
        (4.5, {"segments": 3}),
        (1.0, {"tolerance": 1e-10}),
        (4.0, {"degree": 6}),
    ],
)
def test_evolution(time, options):
    matrix = 0.9 * random_hermitian(5, 2)
    bloq = QSVTSequence(Dense(matrix, **P), time, **{"tolerance": 1e-4, **options}, **P)
    assert bloq.polynomial_error <= (0.2 if "degree" in options else 1e-4)
    assert_consistent(bloq, block=expm(-1j * time * matrix), atol=bloq.polynomial_error)


def test_an_encoding_without_ancillas():
    bloq = QSVTSequence(PauliString("Y"), 1.3, tolerance=1e-4, **P)
    assert_consistent(bloq, block=expm(-1.3j * pauli("Y")), atol=1e-4)


def test_queries_are_counted_where_they_happen():
    bloq = QSVTSequence(HamT(PauliString("X"), None, 2, 3), 2, segments=2, **P)
    assert tally(bloq).stages["HAM-T"].calls == bloq.n_queries
    assert tally(bloq, exact=False).stages["HAM-T"].calls == bloq.n_queries


def test_a_step_has_one_rotation_and_there_are_about_tau_steps():
    bloq = QSVTSequence(Ramp(3), 10**9, tolerance=1e-6)
    assert 1 < bloq.n_queries / 1e9 < 1.25
    assert tally(bloq, exact=False).rotations == bloq.n_queries - 1


@pytest.mark.parametrize("options", [{"degree": 3}, {"tolerance": 0}, {"segments": 1}])
def test_bad_arguments_are_refused(options):
    with pytest.raises(ValueError, match="degree|tolerance"):
        QSVTSequence(Ramp(1), 1e5, **options)


@pytest.mark.parametrize("ancillas", [0, 1, 6])
@pytest.mark.parametrize("y_angle", [Fraction(1, 7), Fraction(-5, 4), Fraction(1)])
def test_the_cost_formula_of_a_step_is_its_circuit(ancillas, y_angle):
    step = _SignalRotation(ancillas, y_angle, Fraction(0), Fraction(0), **P)
    assert attrs.evolve(tally(step), stages={}) == tally_steps(netlist_of(step), True)

import json
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import qschr
from qschr import first_release
from qschr.operators import banded, diagonal, identity, spectrum, stencil
from qschr.operators.spectrum import top_of_h1
from qschr.operators.symbol import top_by_symbol

SECOND, FIRST = {-1: 1, 0: -2, 1: 1}, {-1: -0.5, 1: 0.5}


def sheared(points, edge="dirichlet"):
    second, first = stencil(points, SECOND, edge), stencil(points, FIRST, edge)
    return second.kron(identity(points)) + identity(points).kron(second) + first.kron(first)


def mode(points):
    return qschr.Separable([np.sin(np.pi * np.arange(1, points + 1) / (points + 1))] * 2)


def test_a_cross_derivative_does_not_grow():
    A = 32 * sheared(64)
    assert A.h1_bounds[1] > 31 and -0.1412 < top_of_h1(A) < -0.12
    assert qschr.build(qschr.LinearODE(A, mode(64)), 1e-3, "optimal").plan.norm_ratio < 1.1


@pytest.mark.parametrize("edge", ["dirichlet", "periodic"])
def test_the_symbol_loses_no_digits_on_a_billion_points_an_axis(edge):
    top = top_of_h1(sheared(2**30, edge) * 2**60)
    # The cross term lies within half of the Laplacian, whose top is -2 pi^2 between walls.
    assert -2 * np.pi**2 < top < -8.5 if edge == "dirichlet" else 0 <= top < 0.04


def test_a_stencil_of_fourth_order_does_not_grow():
    weights = {k: Fraction(w, 12) for k, w in zip(range(-2, 3), (-1, 16, -30, 16, -1), strict=True)}
    assert 0 <= top_of_h1(stencil(2**24, weights, "periodic") * 2**48) < 0.04


@pytest.mark.quick_cases(*range(6))
@pytest.mark.parametrize("seed", range(12))
def test_the_symbol_bounds_any_stencils_and_is_tight_on_rings(seed):
    rng = np.random.default_rng(seed)
    edges = ["periodic"] if seed < 4 else ["periodic", "dirichlet", "neumann"][seed % 2 :]

    def line(size):
        weights = {k: complex(*rng.normal(size=2)) for k in (-2, -1, 0, 1)}
        return stencil(size, weights, str(rng.choice(edges)))

    A = line(16).kron(line(19)) + line(16).kron(line(19))
    true = np.linalg.eigvalsh(A.hermitian_part.matrix().toarray())[-1]
    assert (
        true <= top_by_symbol(A.h1.terms) <= (1.1 * true if seed < 4 else A.h1.bounds.high + 0.02)
    )


@pytest.mark.parametrize("is_factored", [True, False])
@pytest.mark.parametrize("phase", [1, 1j])
def test_a_sparse_matrix_is_bounded_from_both_sides(is_factored, phase, monkeypatch):
    if not is_factored:
        monkeypatch.setattr(banded, "_MOST_FLOPS", 0)
    half = 9 * phase * sp.random_array((300, 300), density=0.01, rng=1)
    h = sp.csr_array(half + half.conj().T - sp.diags_array(np.linspace(20, 40, 300)))
    true = np.linalg.eigvalsh(h.toarray())[-1]
    low, high = banded.top_between(h, 200, 1, 1)
    assert true - 0.04 < low <= true <= high < true + (0.02 if is_factored or phase == 1 else 10)


def test_a_bound_that_is_not_confirmed_is_not_blamed_on_the_operator():
    n = 2**12
    cross = stencil(n, FIRST).kron(stencil(n, FIRST))
    A = sheared(n) - cross + cross @ diagonal(np.linspace(0.5, 1, n)).kron(identity(n))
    with pytest.raises(qschr.InputError, match="may be merely loose"):
        qschr.build(qschr.LinearODE(100 * A, mode(n), norm=1000), 1e-3)
    with pytest.raises(qschr.InputError, match="^The Hermitian part of A has positive"):
        qschr.build(qschr.LinearODE([[0, 200], [0, 0]], [1, 1]), 1e-3, rescale=False)


@pytest.mark.slow
def test_a_report_that_rests_on_the_loose_bound_still_rebuilds(monkeypatch):
    monkeypatch.setattr(spectrum, "is_cheap_to_factor", lambda h: False)
    problem = qschr.LinearODE(3 * sheared(8), mode(8))
    with first_release.active():
        loose = qschr.build(problem, 1e-2, "optimal")
    assert loose.plan.norm_ratio > 5 * qschr.build(problem, 1e-2, "optimal").plan.norm_ratio
    saved = json.loads(qschr.report(loose, estimate=True).to_json())
    assert qschr.rebuild(problem, saved | {"version": "0.1.0"}) == loose

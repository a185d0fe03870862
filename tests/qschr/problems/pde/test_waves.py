"""Schrödinger's equation and the wave equation, with coefficients that vary."""

import numpy as np
import pytest

import qschr
from qschr import damped_wave, schrodinger
from tests.grids import EDGES, classical, function, held, system
from tests.references import assert_solves, exact


@pytest.mark.quick_cases(0, 1)
@pytest.mark.parametrize(
    "boundary", ["periodic", EDGES[4], {"low": held("dirichlet", "1j"), "high": "no-flux"}], ids=str
)
def test_schrodinger(boundary):
    potential = "4*x**2 - 2*I*heaviside(x - 0.5)"
    problem = schrodinger(7, "exp(3j*x)", 0.05, potential=potential, mass=2, boundary=boundary)
    at, (x,) = system([7], [boundary], 0.25)
    A, b = at(0)
    expected = exact(1j * (A - np.diag(function(potential)([x]))), np.exp(3j * x), 0.05, 1j * b)
    assert_solves(qschr.build(problem, 1e-5, "optimal"), expected, qschr.emulate)


@pytest.mark.quick_cases(1, 2)
@pytest.mark.parametrize(
    ("boundary", "speed", "damping"),
    [
        ("periodic", "1 + x/2", "x"),
        (EDGES[4], "1 + x/2", 0.3),
        (EDGES[14], "2 - x", "x**2"),
        ({"low": held("dirichlet", 1), "high": held("neumann", 2)}, "1 + x/2", "x"),
        (EDGES[2], "(1 + t)*(1 + x)", "x*cos(t)"),
    ],
    ids=str,
)
def test_the_wave_equation(boundary, speed, damping):
    problem = damped_wave(
        5, "sin(3*x)", 0.1, v0="1j*x", speed=speed, damping=damping, boundary=boundary
    )
    at, (x,) = system([5], [boundary], f"({speed})**2")
    loss = function(damping)

    def A(t):
        return np.block(
            [[np.zeros((5, 5)), np.eye(5)], [at(t)[0], -np.diag(loss([x], t) * np.ones(5))]]
        )

    expected = exact(A, [*np.sin(3 * x), *(1j * x)], 0.1, np.append(np.zeros(5), at(0)[1]))[:5]
    np.testing.assert_allclose(classical(problem), expected, atol=1e-9)
    assert_solves(qschr.build(problem, 1e-2, "optimal"), expected, qschr.emulate)

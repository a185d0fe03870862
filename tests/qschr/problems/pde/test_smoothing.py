"""Kinks and jumps in data, weights and coefficients cost no order."""

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.optimize import brentq

import qschr
from qschr import InputError, Overlap, Value
from qschr.classical.reference import reference
from qschr.classical.solution import solution
from qschr.grids.solutions import on_chosen_grid
from qschr.problems.problem import model_of, problem_of
from qschr.readout.measurement import measurement_of, plain_value
from qschr.reports.statement import statement
from tests import known


def chosen(problem, points, order):
    return model_of(
        problem_of(on_chosen_grid(model_of(problem).equation, points, order), None, None)
    )


def on_ring(u0, source, kappa=0.05, v=0.3, time=0.2):
    z = 2j * np.pi * np.arange(-4000, 4001) + 1e-9
    rates = kappa * z**2 - v * z
    pushed = source.transform(-z) * np.expm1(rates * time) / rates if source else 0
    text = f"u_t = {kappa}*u_xx - {v}*u_x + {source.text if source else 0}"
    return text, time, known.Series(u0.transform(-z) * np.exp(rates * time) + pushed, z)


BAND, KINK, PEAK = known.ramp(0.4137, 0.4731, 2, 0), known.kink(0.377, 1), known.peak(0.5, 0.15, 1)


@pytest.mark.quick_cases(0, 5)
@pytest.mark.parametrize("order", [4, 6])
@pytest.mark.parametrize(
    ("u0", "source", "weights"),
    [(BAND, None, None), (KINK, None, None), (KINK, BAND, None), (BAND, None, BAND)],
    ids=["jumps", "kink", "source", "weights"],
)
def test_the_order_is_kept(u0, source, weights, order):
    (text, time, u), errors = on_ring(u0, source), []
    quantity = Overlap(weights.text) if weights else Value(0.83)
    truth = (u.against(weights) if weights else u([0.83])[0]).real
    for points in (29, 31, 58, 62):
        model = model_of(
            qschr.pde(text, u0.text, time, points=points, order=order, boundary="periodic")
        )
        errors.append(abs(plain_value(quantity, model, reference(model)) - truth))
    assert np.log2(sum(errors[:2]) / sum(errors[2:])) > order - 0.6


def test_a_report_says_what_a_given_grid_smooths():
    def rows(order):
        problem = qschr.pde("u_t = u_xx", "abs(x - 0.3)", points=8, order=order)
        return statement(problem, Overlap("heaviside(x - 0.4)")).problem

    assert "kink" in rows(4)["Smoothed"] and "weights smoothed" in rows(4)["Quantity"]
    assert "mooth" not in str(rows(2))


def test_a_given_grid_samples_at_order_two_and_smooth_data_at_any():
    x = np.arange(1, 10) / 10
    for text, order, values in (("abs(x - 0.33)", 2, abs(x - 0.33)), ("exp(x)", 6, np.exp(x))):
        model = model_of(qschr.pde("u_t = u_xx", text, points=9, order=order))
        np.testing.assert_allclose(model.initial.array(), values)


@pytest.mark.parametrize("weights", ["heaviside(0.9 - x - 0.6*y)", lambda x, y: x + 0.6 * y < 0.9])
def test_an_oblique_edge_is_integrated_exactly_against_a_cubic(weights):
    model = chosen(qschr.pde("u_t = laplace(u)", 1, length=[1, 1], boundary="neumann"), (7, 9), 4)
    x, y = np.meshgrid(*map(model.grid.coordinates, (0, 1)), indexing="ij")
    expected = dblquad(lambda x, y: x**3 * y - y**2, 0, 1, 0, lambda y: 0.9 - 0.6 * y)[0]
    found = measurement_of(Overlap(weights), model).value((x**3 * y - y**2).ravel())
    assert found == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    "text", ["1e7*heaviside(1e-16 - 4*(x - 0.3)^2)*10", "exp(-pi*(1e7*(x - 0.3))^2)*1e7"]
)
def test_a_coarse_grid_holds_all_of_a_thin_layer(text):
    model = chosen(qschr.pde("u_t = u_xx", text, boundary="periodic"), (6,), 4)
    assert model.initial.array().mean() == pytest.approx(1, rel=1e-4)


def test_a_coarse_grid_holds_all_of_a_small_disc():
    disc = "heaviside(0.008^2 - (x - 0.31)^2 - (y - 0.43)^2)"
    model = chosen(qschr.pde("u_t = laplace(u)", disc, boundary=["periodic"] * 2), (4, 4), 2)
    assert model.initial.array().mean() == pytest.approx(np.pi * 0.008**2, rel=0.01)


def test_a_datum_that_disagrees_with_a_wall_keeps_the_order():
    k = np.pi * np.arange(1, 400, 2)
    truth = 1 - np.sum(4 / k * np.sin(0.4 * k) * np.exp(-0.02 * k**2))
    problem = qschr.pde("u_t = u_xx", 0, 0.02, boundary={"kind": "dirichlet", "value": 1})
    models = [chosen(problem, (n,), 6) for n in (14, 29)]
    coarse, fine = (abs(plain_value(Value(0.4), m, reference(m)) - truth) for m in models)
    assert coarse > 40 * fine


def test_two_layers_converge_at_second_order_wherever_they_meet():
    place, root = 0.4137, 0.3  # The conductance is 1 up to there, and root² beyond.
    k = brentq(lambda k: np.tan(k * place) * root + np.tan(k * (1 - place) / root), 0.9, 2)
    scale = np.sin(k * place) / np.sin(k * (1 - place) / root)
    mode = f"sin({k}*x)*heaviside({place} - x)"
    mode += f" + {scale}*sin({k / root}*(1 - x))*heaviside(x - {place})"
    kappa = f"1 - {1 - root**2}*heaviside(x - {place})"
    problem = qschr.advection_diffusion(None, mode, 0.3, diffusivity=kappa)
    truth = scale * np.sin(k / root * 0.25) * np.exp(-0.3 * k**2)
    for points in (39, 47, 79, 99):
        model = chosen(problem, (points,), 2)
        assert abs(plain_value(Value(0.75), model, reference(model)) - truth) < 6 / points**2


HOT = {"low": {"kind": "dirichlet", "value": "1 + t"}, "high": {"kind": "robin", "rate": 2}}
OPEN = {
    "values": lambda: qschr.pde(
        "u_t = (1 + x)*u_xx + sin(t)*abs(x - 0.3)", "heaviside(x - 0.6)", 0.05, boundary=HOT
    ),
    "wave": lambda: qschr.damped_wave(
        None, "max(x - 0.5, 0)", 0.3, v0=1, speed="1 + heaviside(x - 0.3)", damping=0.5
    ),
    "well": lambda: qschr.schrodinger(
        None, lambda x: np.exp(5j * x) * x, 0.02, potential="40*heaviside(x - 0.7)"
    ),
    "pulsed": lambda: qschr.advection_diffusion(
        None, 0, 0.1, diffusivity=1, source=lambda t: 1 + t
    ),
    "plane": lambda: qschr.advection_diffusion(
        None, "abs(x - y)", 0.02, diffusivity=1, velocity=[1, "x"], boundary=["no-flux", "periodic"]
    ),
    "sound": lambda: qschr.pde(
        ["p_t = -2*v_x", "(1 + x)*v_t = -p_x + 1"], {"p": "sign(x - 0.4)"}, 0.2
    ),
}


@pytest.mark.parametrize(
    ("name", "order"), [(name, k) for name in OPEN for k in (2, 4) if (name, k) != ("pulsed", 4)]
)
def test_the_circuit_solves_the_equations_whose_error_is_measured(name, order):
    problem = OPEN[name]()
    points = (7, 6)[: len(model_of(problem).grid.points)]
    model = chosen(problem, points, order)
    direction, log = solution(model)
    np.testing.assert_allclose(direction * np.exp(log), reference(model), atol=1e-7)


def test_a_pole_is_named():
    with pytest.raises(InputError, match="not finite at x"):
        qschr.pde("u_t = u_xx", "log(heaviside(x - 0.5))")

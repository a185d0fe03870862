import numpy as np
import pytest
import scipy.linalg

import qschr
from qschr import InputError, Value
from qschr.problems.problem import model_of
from qschr.readout.measurement import measurement_of
from qschr.states.factors import SparseFactor

A, U0 = np.array([[-1, 0.8j, 0], [-0.2, -0.3, 0.5], [0.1j, 0, -0.6]]), np.array([1, 0.5j, -0.4])
VALUED = {"kind": "dirichlet", "value": 1}


def read(quantity, problem, function):
    """The number, were the solution this function."""
    model = model_of(problem)
    grids = model.fields.values() if model.fields else [model.grid]
    lines = ([grid.coordinates(a) for a in range(len(grid.points))] for grid in grids)
    values = [function(k, *np.meshgrid(*own, indexing="ij")).ravel() for k, own in enumerate(lines)]
    return measurement_of(quantity, model).value(np.concatenate(values))


@pytest.mark.parametrize("order", [2, 4, 8])
@pytest.mark.parametrize("boundary", [VALUED, "neumann"])
@pytest.mark.parametrize("at", [0, 0.03, 0.517, 1])
def test_a_value_and_a_slope_are_exact_for_a_polynomial_up_to_the_walls(order, boundary, at):
    problem = qschr.pde("u_t = u_xx", "x^2", points=13, order=order, boundary=boundary)
    degree = 7 if order == 8 and at == 0.517 else min(3, order - 1)
    p = np.polynomial.Polynomial(np.arange(1, degree + 2) * (1 - 2j))
    assert read(Value(at), problem, lambda _, x: p(x)) == pytest.approx(p(at).real)
    slope = read(Value(at, derivative="x", part="imag"), problem, lambda _, x: p(x))
    assert slope == pytest.approx(p.deriv()(at).imag)


def test_a_flux_uses_the_zero_on_its_wall():
    problem, flux = qschr.pde("u_t = u_xx", "x", points=15, order=4), Value(1, derivative="x")
    assert read(flux, problem, lambda _, x: x**3 - x) == pytest.approx(2)
    assert measurement_of(flux, model_of(problem)).weights.norm < 4 * 16**2


def test_each_field_is_read_at_its_own_points_round_a_ring():
    rows = ["p_t = -v_S", "v_t = -p_S + 0.1*v_yy"]
    box = {"axes": ["S", "y"], "points": [24, 20], "boundary": "periodic", "origin": [-1, 2]}
    problem = qschr.pde(rows, {"p": "sin(2*pi*S)"}, order=8, **box)

    def waves(field, s, y):
        return (1 + field) * np.sin(2 * np.pi * s + 1) * np.cos(2 * np.pi * y)

    at = (-0.01, 2.02)
    assert read(Value(at), problem, waves) == pytest.approx(waves(0, *at), rel=1e-6)
    slope = 4 * np.pi * np.cos(2 * np.pi * at[0] + 1) * np.cos(2 * np.pi * at[1])
    assert read(Value(at, "v", "S"), problem, waves) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("indices", [(5,), (6, 7, 8, 9), (0, 1, 15, 16, 17), (31, 32, 33)])
def test_a_few_entries_are_prepared_on_any_axis(indices):
    entries, expected = {k: (-1.5) ** n for n, k in enumerate(indices)}, np.zeros(64)
    expected[list(entries)] = list(entries.values())
    bloq, phase = SparseFactor(35, entries).prepare(1e-6, None)
    found = phase * qschr.state_vector(bloq).ravel()
    np.testing.assert_allclose(found, expected / np.linalg.norm(expected), atol=1e-4)


def test_the_weights_cost_the_same_on_a_billion_points():
    def t_count(points):
        problem = qschr.advection_diffusion(points, "sin(pi*x)", diffusivity=1)
        weights = measurement_of(Value(0.5, derivative="x"), model_of(problem)).weights
        return qschr.report(weights.prepare(1e-6, None)[0], estimate=True).t_count

    assert t_count(2**30) == t_count(32) < 500


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("part", ["real", "imag"])
def test_an_entry_of_an_ode_in_cirq(part):
    readout = qschr.build_readout(
        qschr.LinearODE(A, U0, 0.4), Value(2, part=part), 0.2, 0.9, "optimal"
    )
    result, truth = qschr.simulate(readout), getattr((scipy.linalg.expm(0.4 * A) @ U0)[2], part)
    estimates, chances = result.distribution.T
    assert result.reference == pytest.approx(truth) and readout.plan.quantity == "value"
    assert abs(result.bias) <= readout.plan.budget.bias
    assert chances[abs(estimates - truth) <= 0.2].sum() >= 0.9


@pytest.mark.slow
def test_a_slope_in_cirq_and_its_export():
    problem = qschr.pde("u_t = 0.1*u_xx - 0.2*u_x", "(1 + 1i*x)*sin(pi*x)", 0.2, points=4)
    readout = qschr.build_readout(problem, Value(0.3, derivative="x"), 1.5, 0.8, "optimal")
    result = qschr.simulate(readout)
    assert abs(result.bias) <= readout.plan.budget.bias < abs(result.reference) / 3
    assert result.probability_within_tolerance >= 0.8
    text = qschr.to_qasm(readout.estimation.attempt)
    count = sum(line.split(" ")[0] in ("t", "tdg") for line in text.splitlines())
    assert count == qschr.report(readout.estimation.attempt).t_count


HEAT = qschr.pde("u_t = u_xx", "x", points=8)


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        (HEAT, {"at": 1.5}, "x = 1.5, which is outside the box"),
        (HEAT, {"at": [0.5, 0.5]}, "one coordinate for each of x"),
        (HEAT, {"at": "middle"}, "coordinate of at"),
        (HEAT, {"at": 0.5, "derivative": "t"}, "must name an axis"),
        (HEAT, {"at": 0.5, "field": "v"}, "no field 'v'"),
        (HEAT, {"at": 0}, "No circuit is needed"),
        (qschr.LinearODE(A, U0), {"at": 3}, "index at"),
        (qschr.LinearODE(A, U0), {"at": 0.5}, "index at"),
        (qschr.LinearODE(A, U0), {"at": 0, "derivative": "x"}, "Only a PDE has axes"),
    ],
)
def test_a_mistake_is_named(problem, arguments, message):
    with pytest.raises(InputError, match=message):
        qschr.build_readout(problem, Value(**arguments), 0.1)


def test_a_file_gives_a_value(tmp_path):
    text = 'time = 1\n[pde]\nequation = "u_t = u_xx"\nboundary = "neumann"\n'
    text += 'u0 = "x"\npoints = 4\n[readout]\n'
    (path := tmp_path / "p.toml").write_text(
        text + 'quantity = "Value"\nat = "1/4"\nderivative = "x"\ntolerance = 1'
    )
    assert qschr.build_readout(qschr.load(path)).quantity == Value(0.25, derivative="x")
    for lines, message in (('"value"', "at is missing"), ('"norm"\nat = 1', "the norm has no at")):
        path.write_text(f"{text}tolerance = 1\nquantity = {lines}")
        with pytest.raises(InputError, match=message):
            qschr.load(path)

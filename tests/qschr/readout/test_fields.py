"""Read-outs, results and pictures of a system's fields, against its solution in closed form."""

import numpy as np
import pytest
import scipy.linalg
import sympy

import qschr
from qschr import Expectation, InputError, Norm, Overlap, plots
from qschr.operators import diagonal

N, H, TIME = 4, 0.5, 0.3
X = H * np.arange(N)


def system():
    """Three fields, of which v is staggered, with a long name for their axis."""
    equations = [
        "diff(p, t) = -diff(v, pos) - p + i*c",
        "diff(v, t) = -diff(p, pos)",
        "diff(c, t) = -k*c",
    ]
    u0 = {"p": "1 + i*pos", "v": "pos^2", "c": "cos(pos)"}
    box = {"points": N, "length": 2, "boundary": "periodic"}
    return qschr.pde(equations, u0, TIME, axes=["pos"], parameters={"k": 2}, **box)


def by_hand():
    one, zero = np.eye(N), np.zeros((N, N))
    G = (np.roll(one, 1, axis=1) - one) / H
    A = np.block([[-one, G.T, 1j * one], [-G, zero, zero], [zero, zero, -2 * one]])
    u0 = np.concatenate([1 + 1j * X, (X + H / 2) ** 2, np.cos(X)])
    return (scipy.linalg.expm(TIME * A) @ u0).reshape(3, N)


U = P, V, C = by_hand()
Y, SWAP = X + H / 2, np.kron([[0, 1, 0], [1, 0, 0], [0, 0, 0]], np.eye(N))
CASES = {
    "norm": (Norm(), np.sqrt(H) * np.linalg.norm(U)),
    "norm of one": (Norm(field="v"), np.sqrt(H) * np.linalg.norm(V)),
    "norm of the last": (Norm(field="c"), np.sqrt(H) * np.linalg.norm(C)),
    "overlap": (Overlap("k*pos", "imag"), H * (2 * X @ P).imag),
    "overlap of one": (Overlap("exp(i*pos)", field="v"), H * np.vdot(np.exp(1j * Y), V).real),
    "array": (Overlap([1, 0, 2, 3], field="c"), H * (C @ [1, 0, 2, 3]).real),
    "all": (Expectation("pos"), H * np.sum([X, Y, X] * abs(U) ** 2)),
    "one": (Expectation(sympy.Symbol("pos") - 1, field="v"), H * (Y - 1) @ abs(V) ** 2),
    "each": (Expectation(diagonal([1, 2, 0, 1])), H * np.sum([1, 2, 0, 1] * abs(U) ** 2)),
    "across": (Expectation(SWAP), 2 * H * np.vdot(P, V).real),
}


@pytest.fixture(scope="module")
def problem():
    return system()


@pytest.mark.quick_cases(1, 4, 6, 9)
@pytest.mark.parametrize(("quantity", "expected"), CASES.values(), ids=CASES)
def test_a_quantity_is_its_sum_over_the_fields_own_points(problem, quantity, expected):
    readout = qschr.build_readout(problem, quantity, 0.02)
    result = qschr.emulate(readout, progress=False)
    assert result.reference == pytest.approx(expected, abs=1e-8)
    assert abs(result.value - expected) <= 0.02 and result.probability_within_tolerance >= 0.99


@pytest.mark.parametrize(
    "quantity",
    [Norm(field="c"), Overlap("1 + x", "imag", field="b"), Expectation("1 + x", field="b")],
    ids=["norm", "overlap", "expectation"],
)
def test_the_gates_read_out_one_of_three_fields(quantity):
    equations = ["a_t = i*a", "b_t = i*b", "c_t = i*c"]
    u0 = {"a": 0.3, "b": "1 - x", "c": "0.2 + x"}
    problem = qschr.pde(equations, u0, 0.7, points=2, boundary="periodic")
    expected = {
        Norm: np.sqrt((0.2**2 + 0.7**2) / 2),
        Overlap: np.sin(0.7) * (1 + 1.5 * 0.5) / 2,
        Expectation: (1 + 1.5 * 0.25) / 2,
    }[type(quantity)]
    result = qschr.simulate(qschr.build_readout(problem, quantity, 0.1), progress=False)
    assert result.reference == pytest.approx(expected)
    assert abs(result.bias) < 0.02 and result.probability_within_tolerance >= 0.99


def test_a_report_states_the_field_and_only_that_field_rebuilds_it(problem):
    readout = qschr.build_readout(problem, Norm(field="v"), 0.1)
    saved = qschr.report(readout, estimate=True).to_json()
    assert '"Field": "v"' in saved and 'qschr.Norm(field=\\"v\\")' in saved
    assert qschr.rebuild(problem, saved, Norm(field="v")) == readout
    for other in (None, Norm(field="c")):
        with pytest.raises(InputError, match="another quantity"):
            qschr.rebuild(problem, saved, other)


FILE = """time = 0.3
[pde]
equation = ["diff(p, t) = -diff(V, pos)", "diff(V, t) = -diff(p, pos)"]
axes = ["pos"]
parameters = { k = 2 }
points = 4
boundary = "periodic"
u0 = { p = "cos(2*pi*pos)" }
[readout]
tolerance = 0.05
"""


def test_a_file_names_the_field_and_its_weights_use_the_equations_names(tmp_path):
    path, y = tmp_path / "sound.toml", (np.arange(4) + 0.5) / 4
    v = np.sin(2 * np.pi * y) * np.sin(0.3 * 8 * np.sin(np.pi / 4))
    for lines, expected in (
        ('quantity = "norm"', np.linalg.norm(v) / 2),
        ('quantity = "expectation"\nweights = "k*pos"', np.mean(2 * y * v**2)),
    ):
        path.write_text(f'{FILE}{lines}\nfield = "V"')
        readout = qschr.build_readout(problem := qschr.load(path))
        assert qschr.emulate(readout).reference == pytest.approx(expected)
        saved = qschr.report(readout, estimate=True).to_json()
        assert qschr.rebuild(problem, saved) == readout
    assert r"qschr.Expectation(weights=\"k*pos\", field=\"V\")" in saved
    path.write_text(f'{FILE}quantity = "norm"\nfield = "v"')
    with pytest.raises(InputError, match=r"sound.toml.*no field 'v'. The fields are p, V"):
        qschr.load(path)


def test_a_field_or_weights_that_do_not_fit_are_refused(problem):
    for quantity in (Norm("P"), Overlap(1, field="P"), Expectation(1, "P")):
        with pytest.raises(InputError, match="no field 'P'. The fields are p, v, c"):
            qschr.build_readout(problem, quantity, 0.1)
    with pytest.raises(InputError, match="Only a PDE has fields"):
        qschr.build_readout(qschr.LinearODE([[-1]], [1]), Norm("u"), 0.1)
    with pytest.raises(InputError, match=r"but a field has \(4,\)"):
        qschr.build_readout(problem, Expectation(diagonal(np.ones((3, 4))), "v"), 0.1)


def test_a_result_has_each_field_and_draws_it_at_its_points(problem):
    result = qschr.emulate(qschr.build(problem, 1e-4, "optimal"), progress=False)
    for name, x, values in zip("pvc", (X, Y, X), U, strict=True):
        np.testing.assert_allclose(result.fields[name], values, atol=1e-3)
        np.testing.assert_allclose(result.coordinates(name)["pos"], x)
    assert result.to_dict()["fields"]["v"] == {"pos": Y.tolist()}
    assert "from index 4, at pos = 0.25" in str(result)
    panel = plots.solution(result, field="v").axes[0]
    assert panel.get_xlabel() == "pos" and len(panel.lines) == 4
    np.testing.assert_allclose(panel.lines[0].get_xydata().T, [Y, V.real], atol=1e-8)
    with pytest.raises(InputError, match="no field 'w'"):
        plots.solution(result, field="w")


@pytest.mark.slow
def test_weighted_fields_are_the_users_at_the_end_and_not_shown_before():
    u0, box = {"p": "cos(2*pi*x)"}, {"points": 8, "boundary": "periodic"}
    problem = qschr.pde(["p_t = -4*v_x - p", "v_t = -p_x - v"], u0, 0.1, **box)
    solver = qschr.build(problem, 1e-3, "optimal")
    result, angle = qschr.emulate(solver, progress=False), 0.1 * 2 * 16 * np.sin(np.pi / 8)
    x, y = (2 * np.pi * result.coordinates(name)["x"] for name in "pv")
    exact = np.exp(-0.1) * np.array([np.cos(x) * np.cos(angle), np.sin(y) * np.sin(angle) / 2])
    np.testing.assert_allclose([*result.fields.values()], exact, atol=2e-3)
    norm = qschr.emulate(qschr.build_readout(problem, Norm("v"), 0.01, profile="optimal"))
    assert norm.value == pytest.approx(np.linalg.norm(exact[1]) / np.sqrt(8), abs=0.01)
    with pytest.raises(InputError, match="final time only"):
        result.warped(0.05)
    labels = [line.get_label() for line in plots.warped(solver).axes[0].lines]
    assert [label for label in labels if label.startswith("t =")] == ["t = 0.1"]


def test_fields_of_second_order_in_time_are_without_their_rates():
    u0, box = {"a": "cos(2*pi*x)", "b": "sin(2*pi*x)"}, {"points": 4, "boundary": "periodic"}
    problem = qschr.pde(["a_tt = a_xx", "b_tt = 4*b_xx"], u0, 0.1, **box)
    result = qschr.emulate(qschr.build(problem, 1e-3, "optimal"), progress=False)
    b = np.sin(2 * np.pi * result.coordinates("b")["x"]) * np.cos(0.2 * 8 * np.sin(np.pi / 4))
    np.testing.assert_allclose(result.fields["b"], b, atol=2e-3)
    norm = qschr.emulate(qschr.build_readout(problem, Norm("b"), 0.01, profile="optimal"))
    assert norm.value == pytest.approx(np.linalg.norm(b) / 2, abs=0.01)


def test_four_axes_are_read_out_and_sliced_by_their_names():
    box = {"axes": ["q", "r", "s1", "s2"], "points": [2, 3, 4, 2], "boundary": "periodic"}
    problem = qschr.pde("f_t = -f", "(1 + q)*(2 - r)*(1 + s1)*(3 - s2)", 1, **box)
    q, r, s1, s2 = np.meshgrid(*(np.arange(n) / n for n in box["points"]), indexing="ij")
    f = (1 + q) * (2 - r) * (1 + s1) * (3 - s2) / np.e
    number = qschr.emulate(qschr.build_readout(problem, Overlap("s2 + q", field="f"), 0.01))
    assert number.value == pytest.approx(np.mean((s2 + q) * f), abs=0.01)
    result = qschr.emulate(qschr.build(problem, 1e-3))
    for at, title, labels, expected in (
        (None, "s1 = 0.75, s2 = 0", ("q", "r"), f[:, :, 3, 0]),
        ({"q": 0.1, "s2": 0.4}, "q = 0, s2 = 0.5", ("r", "s1"), f[0, :, :, 1]),
    ):
        figure = plots.solution(result, at=at)
        panel = figure.axes[0]
        assert figure.get_suptitle().endswith(title)
        assert (panel.get_xlabel(), panel.get_ylabel()) == labels
        np.testing.assert_allclose(panel.collections[0].get_array(), expected.T, rtol=1e-2)
    for at, message in (({"x": 0}, "axes q, r, s1, s2"), ({"q": 3}, "outside the box")):
        with pytest.raises(InputError, match=message):
            plots.solution(result, at=at)


def test_the_gates_give_the_fields_and_read_fitted_weights_at_their_points(monkeypatch):
    u0, box = {"p": "1 - 4*x", "v": "i*x"}, {"points": 2, "boundary": "periodic"}
    problem = qschr.pde(["p_t = -v_x", "v_t = -p_x"], u0, 0.1, **box)
    G, zero = 2 * np.array([[-1, 1], [1, -1]]), np.zeros((2, 2))
    u = scipy.linalg.expm(0.1 * np.block([[zero, G], [-G, zero]])) @ [1, -1, 0.25j, 0.75j]
    result = qschr.simulate(qschr.build(problem, 0.01), progress=False)
    np.testing.assert_allclose(result.fields["v"], u[2:], atol=0.02)
    monkeypatch.setattr("qschr.pricing.LONGEST_UNFITTED", 0)
    readout = qschr.build_readout(problem, Expectation("exp(x)"), 0.1)
    assert readout.plan.budget.weights > 1e-11
    number = qschr.simulate(readout, progress=False)
    expected = np.exp([0, 0.5, 0.25, 0.75]) @ abs(u) ** 2 / 2
    assert number.reference + number.bias == pytest.approx(expected, abs=0.02)

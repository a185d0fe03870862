import numpy as np
import pytest

import qschr
from qschr import InputError, plots
from qschr.operators import block, shift
from qschr.page import report_page
from qschr.problems.pde.grid import Grid
from tests.references import example


@pytest.fixture(scope="module")
def solver():
    return qschr.build(example("heat8"))


def lines(figure, panel=0):
    assert figure._repr_png_().startswith(b"\x89PNG")
    return {line.get_label(): line.get_xydata() for line in figure.axes[panel].lines}


def test_the_profile_meets_exp_minus_p(solver):
    p, psi = lines(plots.profile(solver))["ψ(p)"].T
    np.testing.assert_allclose(psi[p > 1.5], np.exp(-p[p > 1.5]), rtol=1e-4)


def test_the_warped_solution_ends_on_the_exact_one(solver):
    drawn = lines(plots.warped(solver))
    p, size = drawn["t = 1"].T
    inside = (p > 1) & (p < 3)
    np.testing.assert_allclose(
        size[inside], solver.plan.solution_norm * np.exp(-p[inside]), rtol=0.01
    )


def test_the_solution_and_the_stages(solver):
    result, report = qschr.emulate(solver), qschr.report(solver, estimate=True)
    np.testing.assert_allclose(lines(plots.solution(result))["qschr"][:, 1], result.solution.real)
    panel = plots.stages(report).axes[0]
    assert sum(bar.get_width() for bar in panel.patches) == report.t_count
    assert "estimate" in panel.get_title()


def test_a_solver_without_p_has_no_profile_to_draw():
    with pytest.raises(InputError, match="no p register"):
        plots.profile(qschr.build(qschr.LinearODE([[1j]], [1])))


def test_the_page_stands_alone_and_a_title_stays_text(solver):
    page = report_page(solver, qschr.report(solver), '<script>alert("x")</script>')
    assert "<script" not in page and "&lt;script&gt;" in page
    assert page.count('src="data:') == page.count("src=") == 2 and "href=" not in page


def outcome(values, grid=None):
    flat = values.ravel() + 0j
    return qschr.Simulation(
        state=flat / np.linalg.norm(flat),
        solution=1.01 * flat,
        reference=flat,
        success_probability=1,
        error=0,
        error_bound=0.01,
        method="Cirq",
        axes=values.shape,
        grid=grid,
    )


def maps(figure):
    return {p.get_title(): p.collections[0] for p in figure.axes if p.get_title()}


def test_a_line_is_drawn_against_x():
    result = qschr.emulate(qschr.build(example("advection16")))
    drawn = lines(plots.solution(result))["scipy"]
    np.testing.assert_array_equal(drawn[:, 0], result.grid.coordinates(0))
    assert not {"axes", "grid"} & result.to_dict().keys()


def test_heat_maps_lie_on_their_own_axes_and_share_a_scale():
    values = np.arange(15.0).reshape(3, 5)
    figure = plots.solution(outcome(values, Grid.of([3, 5], [3, 10], "neumann")))
    ours, theirs, difference = maps(figure).values()
    assert figure._repr_png_() and ours.get_clim() == theirs.get_clim()
    np.testing.assert_allclose(theirs.get_array(), values.T)
    np.testing.assert_allclose(difference.get_array(), 0.01 * values.T)
    np.testing.assert_allclose(ours.get_coordinates()[-1, -1], [3, 10])


def test_three_axes_are_sliced_through_the_peak():
    values = np.ones((2, 3, 5), complex)
    values[1, 2, 3] = 4j
    figure = plots.solution(outcome(values, Grid.of([2, 3, 5], 1, "periodic")))
    assert "z = 0.6" in figure.get_suptitle()
    drawn = maps(figure)["scipy, imaginary part"].get_array()
    np.testing.assert_allclose(drawn, values[..., 3].imag.T)


def test_the_rows_of_a_block_are_components():
    A = block([[0, shift(3)], [-shift(3, -1), 0]])
    result = qschr.emulate(qschr.build(qschr.LinearODE(A, np.arange(6)), 0.01))
    drawn = lines(plots.solution(result, components=["E", "H"]))
    np.testing.assert_allclose(drawn["qschr, H"][:, 1], result.solution[3:].real)
    assert len(maps(plots.solution(result, components=[]))) == 3
    assert "scipy, component 2, modulus" in maps(plots.solution(outcome(np.full((3, 4, 5), 1j))))
    with pytest.raises(InputError, match="each of the 2 entries"):
        plots.solution(result, components=["E"])

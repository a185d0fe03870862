import numpy as np
import pytest

import qschr
from qschr import InputError, plots
from qschr.page import report_page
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

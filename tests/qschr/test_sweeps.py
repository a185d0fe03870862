import csv
import io
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import qschr
from qschr import InputError, plots
from tests.references import example


@pytest.fixture(scope="module")
def result():
    return qschr.sweep(example("advection16"), points=[8, 32], epsilon=[1e-2, 1e-17], estimate=True)


def test_each_row_is_that_points_report_and_a_failure_loses_no_other(result):
    assert [bool(row["failure"]) for row in result.rows] == [False, True, False, True]
    problem = qschr.advection_diffusion(
        32, "exp(-60*(x-0.3)**2)", 0.25, velocity=1, scheme="upwind"
    )
    assert (
        result.rows[2]["t_count"] == qschr.report(qschr.build(problem, 1e-2), estimate=True).t_count
    )
    assert "double precision" in str(result) and "estimate" in str(result)


def test_csv_reads_back_and_text_stays_text(result, tmp_path):
    result.to_csv(tmp_path / "sweep.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "sweep.csv").read_text())))
    assert int(rows[0]["t_count"]) == result.rows[0]["t_count"] and rows[1]["t_count"] == ""
    assert ",'=1+1" in qschr.Sweep(({**result.rows[1], "failure": "=1+1"},)).to_csv()


@pytest.mark.parametrize(
    "pool",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
)
@pytest.mark.release
def test_any_executor_gives_the_same_rows(pool):
    options = {"time": [0.3, 0.6], "profile": ["erf", "optimal"]}
    with pool(2) as executor:
        parallel = qschr.sweep(example("tiny"), executor=executor, **options)
    assert parallel.rows == qschr.sweep(example("tiny"), **options).rows
    assert all(row["exact"] for row in parallel.rows)


def test_a_lower_bound_is_not_carried_to_another_time():
    problem = qschr.LinearODE([[0, 0], [0, -1]], [0, 1], 0.1, norm_lower_bound=0.9)
    assert not qschr.sweep(problem, time=2, epsilon=0.05, estimate=True).rows[0]["failure"]


def test_only_a_pde_has_points():
    assert "Only a PDE" in qschr.sweep(example("tiny"), points=4).rows[0]["failure"]


def test_the_plot_leaves_out_failures(result):
    (line,) = plots.sweep(result).axes[0].lines
    assert line.get_xydata().tolist() == [
        [row["points"], row["t_count"]] for row in result.rows[::2]
    ]
    with pytest.raises(InputError, match="Cannot draw"):
        plots.sweep(result, y="colour")

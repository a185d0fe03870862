import csv
import io
import multiprocessing
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import qschr
from qschr import InputError, plots
from qschr.profiles import Erf
from qschr.sweeps.pool import Pool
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
@pytest.mark.slow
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


def test_the_documents_hold_every_row_and_a_failure_stays_text(result):
    first, failed, *_ = result.rows
    rows = first | {"error_bound": 0.010001}, failed | {"failure": "<i>100% of $x_1"}
    edited = qschr.Sweep(rows, result.summary)
    page, latex = edited.to_html(), edited.to_latex()
    for text in (page, latex):
        assert f"{first['t_count']:,}" in text and "estimate" in text and "as in the table" in text
        assert "Row 1: The error bound is ABOVE epsilon" in text and "<i>" not in text
    assert ">Cost of one run, estimated<" in page and ">failed<" in page
    mixed = qschr.Sweep((first, first | {"exact": True})).to_html()
    assert ">Cost of one run<" in mixed and mixed.index(">estimate<") < mixed.index(">exact<")
    assert "Row 2: &lt;i&gt;100% of $x_1" in page and r"100\% of \$x\_1" in latex
    assert ">1.01e-02<" in page and page.count('src="data:') == page.count("src=") == 2
    bare = qschr.Sweep(rows[1:]).to_html()
    assert "<img" not in bare and "not recorded" in bare and "proved" not in bare


def test_the_stated_call_gives_the_same_rows():
    options = {"time": [0.3], "profile": Erf(a=3), "estimate": True}
    result, names = qschr.sweep(example("tiny"), precision=1e-7, **options), {}
    exec("\n".join(result.summary["reproduce"].values()), names)
    assert names["result"].rows == result.rows != qschr.sweep(example("tiny"), **options).rows


def test_a_mistake_in_the_arguments_fails_before_any_point():
    with pytest.raises(InputError, match="Unknown option 'qubits'"):
        qschr.sweep(example("tiny"), qubits=3)
    with pytest.raises(InputError, match="Executor or a Dask client, not int"):
        qschr.sweep(example("tiny"), executor=4)


def test_an_executor_that_goes_wrong_loses_no_finished_point(monkeypatch):
    class Failing:
        def submit(self, function, problem, point, *rest):
            future = Future()
            if point["time"] == 2:
                future.cancel()
                future.set_running_or_notify_cancel()
                return future
            if point["time"] == 3:
                raise RuntimeError("shut down")
            if point["time"] == 4:
                monkeypatch.setattr("qschr.sweeps.run.VERSION", "0.0.1")
            future.set_result(function(problem, point, *rest))
            return future

    result = qschr.sweep(
        qschr.LinearODE([[1j]], [1]), time=[1, 2, 3, 4], estimate=True, executor=Failing()
    )
    done, cancelled, refused, stale = (row["failure"] for row in result.rows)
    assert done is None and "cancelled" in cancelled and "shut down" in refused
    assert "worker has qschr 0.0.1" in stale


def test_a_sweep_returns_when_its_executor_drops_the_queue():
    class Dropping(ThreadPoolExecutor):
        def submit(self, function, problem, point, *rest):
            future = super().submit(lambda: gate.wait() and function(problem, point, *rest))
            if point["time"] == 3:
                self.shutdown(wait=False, cancel_futures=True)
                gate.set()
            return future

    def run():
        problem = qschr.LinearODE([[1j]], [1])
        rows.extend(qschr.sweep(problem, time=[1, 2, 3], executor=Dropping(1)).rows)

    gate, rows = threading.Event(), []
    (thread := threading.Thread(target=run, daemon=True)).start()
    thread.join(60)
    assert [row["failure"] for row in rows[1:]] == ["The executor cancelled this point."] * 2


@pytest.mark.parametrize("submitted", [2, 3])
def test_ctrl_c_cancels_the_queue(monkeypatch, submitted):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    class Queue(list):
        def submit(self, *_):
            self.append(interrupt() if len(self) == submitted else Future())
            return self[-1]

    monkeypatch.setattr("qschr.sweeps.run.track", interrupt)
    with pytest.raises(KeyboardInterrupt):
        qschr.sweep(example("tiny"), time=[1, 2, 3], executor=(queue := Queue()))
    assert [future.cancelled() for future in queue] == [True] * submitted


def test_ctrl_c_ends_the_command_lines_workers():
    with pytest.raises(KeyboardInterrupt), Pool(1) as pool:
        futures = [pool.submit(time.sleep, 20) for _ in range(5)]
        futures[-1].cancel()
        raise KeyboardInterrupt
    assert all(isinstance(future.exception(), BrokenExecutor) for future in futures)

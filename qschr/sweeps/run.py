"""Counting each point of a sweep, in turn or on an executor."""

import functools
import itertools
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Executor, Future
from typing import Any, TypeAlias

from qschr.descriptions.stated import joined, listed, stated
from qschr.errors import InputError
from qschr.planning.plan import Overrides
from qschr.problems.problem import LinearODE, model_of, remade
from qschr.profiles import Unchosen, as_profile
from qschr.progress import track
from qschr.readout.circuit import Readout, build_readout
from qschr.readout.quantities import Quantity, Request, request_of
from qschr.reports.records import to_json
from qschr.reports.report import report
from qschr.reports.statement import call_on, stated_profile, statement
from qschr.solver import DEFAULT_EPSILON, build
from qschr.sweeps.result import COLUMNS, READOUT_COLUMNS, Sweep
from qschr.version import VERSION

_OF_PROBLEM = ("points", "time")

_Work: TypeAlias = Callable[..., dict[str, Any]]


def _failure(error: BaseException) -> dict[str, Any]:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return {"failure": f"{kind}{error}"}


def _cost(
    problem: LinearODE, point: dict[str, Any], options: dict[str, Any], estimate: bool
) -> dict[str, Any]:
    """The figures of one point. It is a read-out's if the `options` have a quantity."""
    make, columns = (build_readout, READOUT_COLUMNS) if "quantity" in options else (build, COLUMNS)
    changes = {name: point[name] for name in _OF_PROBLEM if point[name] is not None}
    keywords = {name: point[name] for name in point if name not in _OF_PROBLEM} | options
    counted = report(
        make(remade(problem, **changes), **keywords), estimate=estimate, progress=False
    )
    figures = {name: getattr(counted, name) for name in columns if name not in (*point, "failure")}
    if isinstance(point["profile"], Unchosen):
        figures["profile"] = counted.summary["profile"]
    return figures


def _row(work: _Work, version: str, *task: Any) -> dict[str, Any]:
    try:
        if version != VERSION:
            raise InputError(f"The worker has qschr {VERSION}. Install {version} there, as here.")
        return work(*task)
    except Exception as error:  # One failed point must not lose the others.
        return _failure(error)


def _submitted(executor: Executor, work: _Work, task: tuple) -> Future:
    try:
        return executor.submit(work, *task)
    except Exception as error:  # A pool that has broken must not lose the points that it finished.
        refused: Future = Future()
        refused.set_exception(error)
        return refused


def _outcome(future: Future) -> dict[str, Any]:
    try:
        return _failure(error) if (error := future.exception()) else future.result()
    except CancelledError:
        return {"failure": "The executor cancelled this point."}


def run_all(
    work: _Work, tasks: list[tuple], executor: Any, label: str, progress: bool
) -> list[dict[str, Any]]:
    """The figures that `work` gives for the arguments of each task, or else its `failure`."""
    work = functools.partial(_row, work, VERSION)
    if executor is None:
        return [work(*task) for task in track(tasks, label, len(tasks), show=progress)]
    if hasattr(executor, "get_executor"):  # A Dask client.
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(
            "The executor must be a concurrent.futures.Executor or a Dask client, not "
            f"{type(executor).__name__}."
        )
    futures, ended = [], threading.Semaphore(0)
    try:
        for task in tasks:
            futures.append(_submitted(executor, work, task))
            # `as_completed` never hears of a future that is cancelled while it is in the queue.
            futures[-1].add_done_callback(lambda _: ended.release())
        for _ in track(tasks, label, len(tasks), show=progress):
            while not ended.acquire(timeout=1):  # On Windows, Ctrl-C ends no endless wait.
                pass
    except BaseException:
        for future in reversed(futures):
            future.cancel()
        raise
    return list(map(_outcome, futures))


def _values(given: object, name: str) -> list:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"The sweep has no values for {name}. Give some, or leave it out.")
    return [value.item() if hasattr(value, "item") else value for value in values]


def request_for(
    subject: LinearODE | Readout, quantity: object, tolerance: object, confidence: object
) -> Request | None:
    """The read-out that a sweep is of, at its first tolerance. None for a sweep of the solver."""
    first = _values(tolerance, "tolerance")[0]
    if isinstance(subject, Readout):
        own = subject.quantity, subject.plan.tolerance, subject.plan.confidence
        pairs = zip((quantity, first, confidence), own, strict=True)
        return request_of(subject.problem, *(b if a is None else a for a, b in pairs))
    model_of(subject)
    if subject.readout or any(value is not None for value in (quantity, first, confidence)):
        return request_of(subject, quantity, first, confidence)
    return None


def _summary(
    problem: LinearODE, quantity: Quantity | None, swept: dict[str, list], fixed: dict[str, Any]
) -> dict[str, Any]:
    options = {n: listed(v) for n, v in swept.items() if n != "profile" and v != [None]}
    if swept["profile"] != [Unchosen()]:
        options["profile"] = joined(map(stated_profile, swept["profile"]), "{}", "[{}]")
    options |= {name: stated(value) for name, value in fixed.items()}
    call = call_on("result = qschr.sweep", quantity, options)
    said = statement(problem, quantity, call, swept=options.keys() & _OF_PROBLEM)
    return {"version": VERSION} | to_json(said)


def sweep(
    problem: LinearODE | Readout,
    *,
    epsilon: float | Iterable[float] | None = None,
    time: float | Iterable[float] | None = None,
    points: int | Iterable[int] | None = None,
    profile: object = None,
    quantity: Quantity | None = None,
    tolerance: float | Iterable[float] | None = None,
    confidence: float | None = None,
    estimate: bool = False,
    executor: Executor | None = None,
    progress: bool = True,
    **overrides: object,
) -> Sweep:
    """Reports on every combination of the given values. What is left out stays as in the problem.

    Args:
        problem: What to solve, or a read-out, for its problem, quantity, tolerance and confidence.
        epsilon: One value or several, like the next three.
        time: The final time.
        points: Along every axis of a PDE.
        profile: As for `build`.
        quantity: As for `build_readout`. With this or a [readout] table, read-outs are counted.
        tolerance: Theirs, one value or several, in place of `epsilon`.
        confidence: Theirs.
        estimate: Skips phase finding and synthesis.
        executor: A `concurrent.futures.Executor` or a Dask client, which runs the points. By
            default they run in turn.
        progress: Whether a slow sweep shows a bar on standard error.
        **overrides: Those of `build`, such as `max_qubits`, for every point. A read-out's own are
            kept unless they are replaced.
    """
    if tolerance is not None:
        tolerance = _values(tolerance, "tolerance")
    request = request_for(problem, quantity, tolerance, confidence)
    if isinstance(problem, Readout):
        overrides = dict(problem.plan.attempt.options) | overrides
        problem = problem.problem
    choices = Overrides.of(overrides)
    fixed: dict[str, Any] = dict(choices.given)
    if request and epsilon is not None:
        raise InputError("A read-out has a tolerance, and no epsilon. Sweep over that instead.")
    profiles = [choices.profile(as_profile(value)) for value in _values(profile, "profile")]
    swept = {
        "profile": profiles,
        "points": _values(points, "points"),
        "time": _values(time, "time"),
    }
    if request:
        swept["tolerance"] = _values(tolerance or request.tolerance, "tolerance")
        quantity, fixed = request.quantity, {"confidence": request.confidence} | fixed
    else:
        accuracy = (problem.epsilon or DEFAULT_EPSILON) if epsilon is None else epsilon
        swept["epsilon"] = _values(accuracy, "epsilon")
    grid = [dict(zip(swept, values, strict=True)) for values in itertools.product(*swept.values())]
    options = fixed | {"quantity": quantity} if request else fixed
    tasks = [(problem, point, options, estimate) for point in grid]
    blank = dict.fromkeys(READOUT_COLUMNS if request else COLUMNS)
    rows = []
    for point, result in zip(
        grid, run_all(_cost, tasks, executor, "Sweeping", progress), strict=True
    ):
        is_unique = sum(other.name == point["profile"].name for other in profiles) == 1
        label = point["profile"].name if is_unique else repr(point["profile"])
        at = problem.time if point["time"] is None else point["time"]
        rows.append(blank | point | {"profile": label, "time": at} | result)
    return Sweep(tuple(rows), _summary(problem, quantity, swept, fixed | {"estimate": estimate}))

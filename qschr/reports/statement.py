"""What was solved, and the Python that gives the same figures again."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs

from qschr import profiles
from qschr.descriptions.stated import Stated, stated
from qschr.grids.choice import choice_of
from qschr.grids.solutions import in_words
from qschr.problems.problem import LinearODE, model_of, stated_problem
from qschr.profiles.base import Profile
from qschr.readout.quantities import Quantity
from qschr.reports.records import Recipe, Statement

_LINE_LENGTH = 88


def _call(start: str, first: list[str], keywords: Mapping[str, Stated]) -> str:
    """What cannot be written out is left as a variable, under a comment that asks for it."""
    arguments = [*first, *(f"{name}={code or name}" for name, (_, code) in keywords.items())]
    line = f"{start}({', '.join(arguments)})"
    if len(line) > _LINE_LENGTH:
        line = "\n".join([f"{start}(", *(f"    {argument}," for argument in arguments), ")"])
    missing = ", ".join(name for name, (_, code) in keywords.items() if code is None)
    return f"# Supply your own {missing}, as stated in the report.\n{line}" if missing else line


def parameters_of(profile: Profile) -> dict[str, Any] | None:
    """Those that differ from the defaults. None for a profile of the user's own."""
    kind: Any = type(profile)
    if kind is profiles.Custom or kind is not getattr(profiles, kind.__name__, None):
        return None
    return attrs.asdict(profile, filter=lambda field, value: value != field.default)  # type: ignore[arg-type]


def stated_profile(profile: Profile) -> Stated:
    """Its name, or the call that makes it if it has parameters."""
    if (parameters := parameters_of(profile)) is None:
        return Stated(profile.name)
    keywords = ", ".join(f"{name}={stated(value).code}" for name, value in parameters.items())
    call = f"qschr.profiles.{type(profile).__name__}({keywords})"
    return Stated(profile.name, call) if parameters else stated(profile.name)


def call_on(function: str, quantity: Quantity | None, options: Mapping[str, Stated]) -> str:
    """A statement that takes the problem. `function` is its start, as in "x = qschr.build"."""
    return _call(function, ["problem", "quantity=quantity"] if quantity else ["problem"], options)


def statement(
    problem: LinearODE,
    quantity: Quantity | None = None,
    call: str = "",
    swept: Collection[str] = (),
) -> Statement:
    """It depends on the problem alone, and not on the file or the kind of array that it came from.

    Args:
        problem: What was solved.
        quantity: What was read out, if anything.
        call: The Python that counts them.
        swept: Which of "points" and "time" a sweep has replaced.
    """
    choice, problem = choice_of(problem), stated_problem(problem)
    model = model_of(problem)
    assert model.equation  # Only the result of a reduction has none.
    maker, arguments, rows, formulas = model.equation.describe(model)
    arguments["time"] = stated(problem.time)
    span = "the steady state" if model.is_steady else f"0 to {arguments['time'].words}"
    rows["Time"] = "as in the table" if "time" in swept else span
    if model.is_steady and "time" not in swept:
        rows = {title: text for title, text in rows.items() if not title.startswith("u0")}
    if model.equation.is_open:
        grid = choice and f"{in_words(choice.record.points)} of order {choice.record.order}, "
        rows["Grid"] = (
            f"{grid or ''}chosen by the planner, by finite differences with smoothed data"
        )
        if "points" not in swept:
            rows.pop("Order", None)
    if model.grid and "points" in swept:
        rows["Grid"] = "points along each axis as in the table, by finite differences"
    for name, meaning, promise in (
        ("norm", "within 1% of", model.norm),
        ("norm_lower_bound", "at least", problem.norm_lower_bound),
    ):
        if promise is not None:
            arguments[name] = stated(promise)
            rows |= {} if swept else {"Norm of u(T)": f"stated to be {meaning} {promise}"}
    setup = ["import qschr", _call(f"problem = qschr.{maker}", [], arguments)]
    if quantity is not None:
        maker, arguments, more, _ = quantity.describe(model)
        rows, setup = rows | more, [*setup, _call(f"quantity = qschr.{maker}", [], arguments)]
    return Statement(rows, Recipe("\n".join(setup), call), formulas)

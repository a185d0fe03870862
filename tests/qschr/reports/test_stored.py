import json

import numpy as np
import pytest
from qualtran.bloqs.phase_estimation import LPResourceState

import qschr
from bloqs import Ramp
from qschr import InputError, LinearODE, TimeDependent
from qschr.planning import planner
from qschr.profiles import Erf
from tests.references import ROOT, TINY, dissipative, example

DATA = ROOT / "tests" / "data"


@pytest.mark.parametrize("version", [1, 2])
def test_a_report_of_each_released_format_opens_whole(version):
    path = DATA / f"report-v{version}.json"
    saved, report = json.loads(path.read_text()), qschr.load_report(path)
    data = report.to_dict()
    for name, cost in saved.pop("stages").items():
        assert report.stages[name]._asdict() == cost
    assert {name: data[name] for name in saved} == saved | {"format_version": 2}
    assert (report.t_count, report.alpha) == (saved["t_count"], saved["alpha"])
    assert f"{report.t_count:,}" in str(report) and report.attempts == 3
    assert qschr.load_report(report.to_json()).to_dict() == data
    assert qschr.physical_cost(report).hours > 0 and qschr.plots.stages(report).axes


def test_a_saved_report_gives_the_same_count_again():
    saved = qschr.load_report(DATA / "report-v2.json")
    again = qschr.report(qschr.rebuild(example("heat8"), saved))
    assert (again.t_count, again.stages) == (saved.t_count, saved.stages)


@pytest.mark.quick_cases(0, 3, 6, 7)
@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (example("heat1d"), {"profile": "optimal"}),
        (example("forced"), {}),
        (example("driven"), {"profile": "hermite"}),
        (example("wave"), {"profile": Erf(a=3), "rounds": 7}),
        (LinearODE(dissipative(0, 4), LPResourceState(2), norm_lower_bound=0.2), {}),
        (LinearODE(TimeDependent([("1 + floor(2*t)", TINY)]), [1, 1j]), {"amplify": False}),
        (
            LinearODE(TINY, [1, 0]),
            {"profile": lambda p: (1 + 1e-5j) / (np.exp(p) + np.exp(-7 * p))},
        ),
        (LinearODE(1j * np.eye(2), [1, 2]), {}),
    ],
)
def test_the_very_same_circuit_is_rebuilt_without_a_search(problem, options, monkeypatch, tmp_path):
    solver = qschr.build(problem, **options)
    (tmp_path / "r.json").write_text(qschr.report(solver, estimate=True).to_json(), "utf-16")
    monkeypatch.setattr(planner, "with_either_clock", None)
    again = qschr.rebuild(problem, tmp_path / "r.json")
    assert again == solver and again.plan == solver.plan


def test_another_problem_is_refused():
    saved = qschr.report(qschr.build(LinearODE(TINY, [1, 1j])), estimate=True)
    for other in (LinearODE(TINY, [1, -1j]), LinearODE(TINY, [1, 1j], 1.001), example("forced")):
        with pytest.raises(InputError, match="another problem"):
            qschr.rebuild(other, saved)


def test_an_edited_error_is_not_believed():
    problem = example("tiny")
    saved = qschr.report(qschr.build(problem), estimate=True).to_dict()
    saved["choices"]["kernel"]["error"] = 0
    assert qschr.rebuild(problem, saved).plan.error_bound == pytest.approx(
        saved["error_bound"], rel=0.02
    )
    del saved["choices"]["precision"]
    with pytest.raises(InputError, match="incomplete.*precision"):
        qschr.rebuild(problem, saved)


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("missing.json", "missing.json"),
        ("{not json", "not valid JSON"),
        ({"t_count": 3}, "no format_version"),
        ({"format_version": 3}, "newer qschr"),
        ({"format_version": 2}, "incomplete"),
        (None, "no report"),
    ],
)
def test_what_is_no_report_is_refused(saved, message):
    with pytest.raises(InputError, match=message):
        qschr.load_report(saved)


def test_a_report_without_a_plan_opens():
    report = qschr.report(Ramp(5))
    assert qschr.load_report(report.to_json()) == report


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (LinearODE(TINY, [1, 0], 0.5, norm_lower_bound=0.3), {}, ["at least\n", "fixed-point"]),
        (LinearODE(TimeDependent([("1 + floor(2*t)", TINY)]), [1, 0]), {}, ["Pieces of time"]),
        (example("driven"), {}, ["Clock points", "profile on 2^"]),
        (qschr.dissipative(TINY, [[30, -30]], [1, 0]), {"fast_forward": True}, ["Ladder sites"]),
    ],
)
def test_the_parts_of_a_circuit_are_shown_from_its_outline_or_else_its_choices(
    problem, options, words
):
    data = qschr.report(qschr.build(problem, 0.05, **options), estimate=True).to_dict()
    text = str(qschr.load_report(data | {"choices": {"unknown": 1}}))
    assert [word for word in words if word in text] == words
    del data["outline"]
    assert str(qschr.load_report(data)) == text


def test_a_key_that_this_version_does_not_know_is_kept():
    data = qschr.load_report(DATA / "report-v2.json").to_dict() | {"mesh": {"order": 4}}
    data["error_budget"]["grid_error"] = 1e-5
    opened = qschr.load_report(data)
    assert opened.to_dict() == data and "grid error" in str(opened)

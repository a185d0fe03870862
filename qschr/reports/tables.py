"""A report's JSON values as tables, notes and listings."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from qschr.documents.blocks import Block, Listing, Notes, Tabular

_Data: TypeAlias = Mapping[str, Any]
_Row: TypeAlias = tuple[str, str, str]
ASSUMED = "Assumed, and not proved"


def _count(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else str(value)


def _totals(data: _Data) -> list[_Row]:
    is_exact = data["exact"]
    rows = [("T gates", _count(data["t_count"]), "exact" if is_exact else "ESTIMATE")]
    if data["t_depth"] is not None:
        note = "an upper bound" if is_exact else "an upper bound, estimated"
        rows.append(("T depth", _count(data["t_depth"]), note))
    rows += [
        ("Qubits", _count(data["qubits"]), ""),
        ("And (Toffoli) gates", _count(data["and_count"]), "4 T each"),
        (
            "Rotations",
            _count(data["rotations"]),
            "synthesised" if is_exact else "at their mean cost",
        ),
    ]
    calls = {
        "Queries to HAM-T": data["queries"],
        "Attempts": data["attempts"],
        "Preparations of u0": data["state_preparations"],
    }
    return rows + [(name, _count(n), "") for name, n in calls.items() if n or "profile" in data]


def _stages(data: _Data) -> list[_Row]:
    total = data["t_count"] if isinstance(data["t_count"], int) else 0
    return [
        (name, _count(cost["t_count"]), f"{cost['t_count'] / total:.1%}" if total else "")
        for name, cost in data["stages"].items()
    ]


def _plan(data: _Data) -> list[_Row]:
    choices = data.get("choices", {})
    kind = "fixed-point" if choices.get("fixed_point_phases") else "plain"
    is_least = "lower bound" in data["norm_source"]
    rows = [
        ("Success probability", f"{data['success_probability']:.4g}", "at least" * is_least),
        (
            "Rounds of amplification",
            _count(data["rounds"]),
            kind * bool(data["rounds"] and choices),
        ),
        ("Norm of u(T)", f"{data['solution_norm']:.6g}", data["norm_source"]),
    ]
    return rows + _attempt(data)


def _attempt(data: _Data) -> list[_Row]:
    choices = data.get("choices", {})
    rows = [("alpha", f"{data['alpha']:.4g}", "of the propagator")]
    if data["growth_factor"] > 1.001:
        note = "from H1's top eigenvalue, included in alpha"
        rows.append(("Growth factor", f"{data['growth_factor']:.4g}", note))
    if data["mu_max"]:
        points = f" on 2^{choices['kernel']['bitsize']} points" if choices else ""
        rows.append(("mu_max", f"{data['mu_max']:.4g}", f"{data['profile']} profile{points}"))
    if (pieces := len(choices.get("pieces", ()))) > 1:
        rows.append(("Pieces of time", _count(pieces), "between the coefficients' jumps"))
    if segments := data["segments"]:
        note = f"{'at most, ' * (pieces > 1)}in each of {segments:,} segments"
        rows.append(("Degree", _count(data["degree"]), note * (segments > 1)))
    if ladder := choices.get("ladder"):
        rates = f"cut-off {ladder['cutoff']:.4g} / T, loss {ladder['loss']:.4g} / T"
        rows.append(("Ladder sites", _count(ladder["sites"]), f"fast-forwarded: {rates}"))
    if choices.get("clock"):
        rows.append(("Clock points", _count(2 ** choices["clock"]["bitsize"]), ""))
    return [*rows, ("Rotation precision", f"{data['precision']:.2g}", "")]


def _budget(data: _Data) -> list[_Row]:
    notes = {"clock": "estimated by comparison with solve_ivp, not proved"}
    rows = [
        (name.replace("_", " "), f"{value:.2e}", notes.get(name, ""))
        for name, value in data["error_budget"].items()
        if value
    ]
    bound, goal = data["error_bound"], "tolerance" if "quantity" in data else "epsilon"
    verdict = f"{'within' if bound <= data[goal] else 'ABOVE'} {goal} = {data[goal]:g}"
    proof = "on the assumptions below" if data["assumptions"] else "proved"
    return [*rows, ("Error bound", f"{bound:.2e}", f"{verdict}, {proof}")]


def _readout(data: _Data) -> list[_Row]:
    decoding, sampling = data["decoding"], data["sampling"]
    least = math.floor(1e7 * data["success_probability"]) / 1e7
    times = ""
    if isinstance(sampling["t_count"], int) and data["t_count"]:
        times = f"{sampling['t_count'] / data['t_count']:,.1f} times this circuit's"
        times += ", estimated" * (not data["exact"])
    return [
        ("Quantity", data["quantity"], "from one run"),
        (
            "Confidence",
            f"{least:.7g}",
            f"at least, for every amplitude ({data['confidence']:g} asked)",
        ),
        ("Iterates", _count(data["iterates"]), "of amplitude estimation"),
        ("Measured bits", _count(decoding["bitsize"]), "k, with estimate[0] the most significant"),
        ("The number", "", decoding["formula"]),
        ("Plain sampling, runs", _count(sampling["shots"]), "by the normal approximation"),
        ("Plain sampling, T gates", _count(sampling["t_count"]), times),
    ]


def _sections(data: _Data) -> list[tuple[str, list[_Row]]]:
    by_stage = "T gates by stage" + ", estimated" * (not data["exact"])
    sections = [("Cost of one run", _totals(data)), (by_stage, _stages(data))]
    if "quantity" in data:
        sections += [("Read-out", _readout(data)), ("Each attempt", _attempt(data))]
        sections += [("Error budget, absolute", _budget(data))]
    elif "profile" in data:
        sections += [("Plan", _plan(data)), ("Error budget", _budget(data))]
    return [section for section in sections if section[1]]


def problem_of(data: _Data) -> Tabular:
    """The problem of a report or a sweep."""
    rows = data.get("problem") or {"Equation": "not recorded in this report"}
    return Tabular("Problem", list(rows.items()), "lp")


def how_to_reproduce(data: _Data, *, whole: bool, command: Sequence[Listing] = ()) -> list[Listing]:
    """The version, any `command`, and the Python. Only the `whole` of it makes the problem too."""
    version = f"qschr {data['version']}" if data["version"] else "an unrecorded version of qschr"
    code, lead = data.get("reproduce"), "The call that made it was not recorded."
    if code and whole:
        lead, code = "In Python:", f"{code['problem']}\n{code['call']}"
    elif code:
        lead, code = "In Python, for the problem above:", code["call"]
    elif data.get("choices"):
        lead += " Given the problem and the saved report, this makes the same circuit:"
        code = f'qschr.rebuild(problem, "report.json"{", quantity" * ("quantity" in data)})'
    if data["version"] == "0.1.0" and "reproduce" in data and data["mu_max"]:
        lead = f"That version left out any parameters that the profile was given. {lead}"
    first, *rest = [*command, Listing("", lead, code or "")] if whole or not command else command
    return [Listing("To reproduce", f"Made by {version}. {first.lead}", first.text), *rest]


def blocks(data: _Data, *, whole: bool, command: Sequence[Listing] = ()) -> list[Block]:
    """All that a report says. What is not `whole` is brief enough for a terminal."""
    found: list[Block] = [Tabular(title, rows) for title, rows in _sections(data)]
    is_planned = "profile" in data
    if is_planned and (whole or "problem" in data):
        found.insert(0, problem_of(data))
    if data["assumptions"]:
        found.append(Notes(ASSUMED, data["assumptions"]))
    elif whole and is_planned:
        found.append(Notes("Assumptions", ["None: the error bound is proved."]))
    if data.get("advice"):
        found.append(Notes("Advice", data["advice"]))
    if whole or "reproduce" in data:
        found += how_to_reproduce(data, whole=whole, command=command)
    return found

"""A report's JSON values as tables, in text and in HTML."""

import html
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

_Data: TypeAlias = Mapping[str, Any]
_Row: TypeAlias = tuple[str, str, str]
_ASSUMED = "Assumed, and not proved"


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
    sections = [("Cost of one run", _totals(data)), ("T gates by stage", _stages(data))]
    if "quantity" in data:
        sections += [("Read-out", _readout(data)), ("Each attempt", _attempt(data))]
        sections += [("Error budget, absolute", _budget(data))]
    elif "profile" in data:
        sections += [("Plan", _plan(data)), ("Error budget", _budget(data))]
    return [section for section in sections if section[1]]


def as_text(data: _Data) -> str:
    """For a terminal."""
    sections = _sections(data)
    left, right = (max(len(row[i]) for _, rows in sections for row in rows) for i in (0, 1))
    blocks = [
        "\n".join([title, *(f"  {a:<{left}}  {b:>{right}}  {c}".rstrip() for a, b, c in rows)])
        for title, rows in sections
    ]
    if data["assumptions"]:
        blocks.append("\n  - ".join([_ASSUMED, *data["assumptions"]]))
    return "\n\n".join(blocks)


def as_html(data: _Data) -> str:
    """One table. Users' text in it stays text."""

    def heading(title: str) -> str:
        return f'<tr><th colspan="3" style="text-align:left">{title}</th></tr>'

    def cell(text: str, side: str = "left", columns: int = 1) -> str:
        span = f' colspan="{columns}"' * (columns > 1)
        return f'<td{span} style="text-align:{side}">{html.escape(text, quote=False)}</td>'

    lines = []
    for title, rows in _sections(data):
        lines += [heading(title)]
        lines += [f"<tr>{cell(a)}{cell(b, 'right')}{cell(c)}</tr>" for a, b, c in rows]
    if data["assumptions"]:
        lines += [heading(_ASSUMED)]
        lines += [f"<tr>{cell(sentence, columns=3)}</tr>" for sentence in data["assumptions"]]
    return f"<table>{''.join(lines)}</table>"

"""A plan's choices as JSON values, and the very same circuit from them, without any search."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from bloqs import AmplitudeAmplification
from bloqs.core.base import GateBloq
from bloqs.core.table import Table
from qschr.circuits.checksum import checksum
from qschr.errors import InputError
from qschr.planning.assemble import MOST_MODE_BITS, Blueprint, SequenceShape
from qschr.planning.certify import Planned, draft
from qschr.planning.direct import direct_draft, spectrum_of
from qschr.planning.plan import Overrides, Plan
from qschr.planning.planner import amplified
from qschr.planning.rounds import Amplification, choose_amplification
from qschr.planning.series import MAX_DEGREE, SHARPEST_STEP, WIDEST_STEP, Recipe, Series
from qschr.planning.target import relative_allowance
from qschr.planning.task import Task, make_task
from qschr.pricing import LONGEST_NARROW_TABLE
from qschr.problems.model import Model
from qschr.profiles.bound import PGrid, error_bound
from qschr.profiles.search import Kernel
from qschr.reductions.allowance import Allowance
from qschr.reductions.base import ANOTHER_PROBLEM, as_saved, reading
from qschr.reductions.direct import Blocks
from qschr.validation import finite_array, positive_number, real_number, whole_number

_PLAIN = ("epsilon", "profile", "precision", "by_comparison", "max_temporaries")
_SWITCHES = ("halved", "fused", "by_modes")  # Each is off in a report that lacks it.
_OPTIONAL = {"workspace": math.inf, "longest_table": LONGEST_NARROW_TABLE}  # With their limits.
_CHECKSUM_NOISE = 1e-7  # What another machine's rounding may change in a checksum.


def to_choices(plan: Plan, circuit: AmplitudeAmplification) -> dict[str, Any]:
    """All that a search decided."""
    kernel = None
    if plan.kernel:
        samples = plan.kernel.samples.array
        kernel = {
            **attrs.asdict(plan.kernel.grid),
            "mu_max": str(plan.kernel.grid.mu_max),
            "shape": plan.kernel.shape,
            "p_star": plan.kernel.p_star,
            "samples": samples.real.tolist(),
            "imaginary_samples": samples.imag.tolist() if np.iscomplexobj(samples) else None,
            "error": plan.kernel.error,
        }
    return {
        **{name: getattr(plan, name) for name in (*_PLAIN, *_SWITCHES, *_OPTIONAL)},
        "kernel": kernel,
        "series": plan.series and attrs.asdict(plan.series),
        **as_saved(dict(plan.choices)),
        "pieces": [attrs.asdict(piece) for piece in plan.pieces],
        "rounds": plan.rounds,
        "fixed_point_phases": plan.fixed_point_phases and list(plan.fixed_point_phases),
        "options": dict(plan.options),
        "checksum": checksum(circuit),
    }


def _kernel(saved: Mapping[str, Any], reach: float) -> Kernel:
    """With its error bounded anew, since a file proves nothing."""
    sizes = {name: saved[name] for name in ("support_bitsize", "window_bitsize")}
    mu_max = Fraction(saved["mu_max"])
    Overrides.of({"p_bitsize": saved["bitsize"], "mu_max": mu_max, **sizes})
    start = real_number(saved["start"], "start")
    grid = PGrid(mu_max=mu_max, bitsize=saved["bitsize"], start=start, **sizes)
    samples = finite_array(saved["samples"], "samples")
    samples = samples + 1j * finite_array(saved["imaginary_samples"] or 0, "imaginary_samples")
    if samples.shape != (2**grid.support_bitsize,):
        raise ValueError("the samples do not fill the support")
    p_star = real_number(saved["p_star"], "p_star")
    error = error_bound(grid, p_star, samples, reach, order=24)
    return Kernel(
        grid=grid,
        shape=positive_number(saved["shape"], "shape"),
        p_star=p_star,
        samples=Table(samples),
        error=max(real_number(saved["error"], "error", 0), error),
    )


def is_same(circuit: GateBloq, saved: Mapping[str, Any]) -> bool:
    """Whether the circuit has the saved checksum."""
    return abs(checksum(circuit) - saved["checksum"]) <= _CHECKSUM_NOISE


def _series(saved: Mapping[str, Any], task: Task) -> Series:
    """Its error, too, is bounded anew."""
    width = saved["width"] and real_number(saved["width"], "width", 0, WIDEST_STEP)
    recipe = Recipe(
        degree=whole_number(saved["degree"], "The series' degree", 0, MAX_DEGREE),
        width=width,
        sharpness=real_number(saved["sharpness"], "sharpness", int(bool(width)), SHARPEST_STEP),
        quantum=positive_number(saved["quantum"], "quantum", 1),
    )
    if bool(recipe.degree) != bool(task.system.queried):
        raise InputError(ANOTHER_PROBLEM)
    return Series(spectrum_of(task.system), recipe)


def _draft(task: Task, saved: Mapping[str, Any]) -> Blueprint:
    system, by_comparison = task.system, bool(saved["by_comparison"])
    if isinstance(system.enlarged, Blocks):
        return direct_draft(task, _series(saved["series"], task), by_comparison)
    shapes = [SequenceShape(piece["segments"], piece["degree"]) for piece in saved["pieces"]]
    if len(shapes) != len(system.queried) or bool(saved["kernel"]) != bool(system.h1_alpha):
        raise InputError(ANOTHER_PROBLEM)
    kernel = saved["kernel"] and _kernel(saved["kernel"], system.reach)
    if saved.get("by_modes") and not (kernel and kernel.grid.bitsize <= MOST_MODE_BITS):
        raise ValueError("the modes are too many for a table, or there are none")
    return draft(task, kernel, saved["profile"], by_comparison, shapes)


def saved_attempt(
    model: Model, allow: Callable[[float], Allowance], saved: Mapping[str, Any]
) -> tuple[Task, Blueprint, Overrides]:
    """The attempt for these choices. `allow` gives the allowance for their epsilon."""
    epsilon = positive_number(saved["epsilon"], "epsilon", 1)
    options = Overrides.of(saved.get("options", {}))
    workspace, longest = (
        None if saved.get(name) is None else whole_number(saved[name], name, 0, most)
        for name, most in _OPTIONAL.items()
    )
    task = make_task(model, allow(epsilon), reading(saved), longest)
    switches: dict[str, Any] = {name: bool(saved.get(name)) for name in _SWITCHES}
    blueprint = attrs.evolve(
        _draft(task, saved),
        precision=saved["precision"],
        max_temporaries=saved["max_temporaries"],
        workspace=workspace,
        **switches,
    )
    return task, blueprint, options


def from_choices(model: Model, lower_bound: float | None, saved: Mapping[str, Any]) -> Planned:
    """The solver's circuit for these choices. Its error budget is worked out again."""
    attempt = saved_attempt(model, lambda e: relative_allowance(model, e, lower_bound), saved)
    phases = saved["fixed_point_phases"] and tuple(saved["fixed_point_phases"])
    given = Amplification(whole_number(saved["rounds"], "rounds", 0), phases)

    def choose(low: float, high: float) -> Amplification:
        """Phases that are found again come with the band that they are proved for."""
        found = choose_amplification(low, high, given.rounds)
        return found if found.phases == given.phases else given

    planned = amplified(*attempt, choose)
    if not is_same(planned.circuit, saved):
        raise InputError(ANOTHER_PROBLEM)
    return planned

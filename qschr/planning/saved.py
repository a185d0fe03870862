"""A plan's choices as JSON values, and the very same circuit from them, without any search."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from bloqs import AmplitudeAmplification
from bloqs.core.table import Table
from qschr.circuits.checksum import checksum
from qschr.errors import InputError
from qschr.planning.assemble import Sequence
from qschr.planning.certify import certify, draft
from qschr.planning.clock import MAX_CLOCK_BITS, Clock
from qschr.planning.plan import Overrides, Plan
from qschr.planning.rounds import Amplification
from qschr.planning.system import System
from qschr.planning.target import Norm
from qschr.planning.task import make_task
from qschr.pricing import LONGEST_NARROW_TABLE
from qschr.problems.model import Model
from qschr.profiles.bound import Grid, error_bound
from qschr.profiles.search import Kernel
from qschr.reductions.fast_forward.ladder import MAX_SITES, Ladder
from qschr.validation import finite_array, positive_number, real_number, whole_number

_PLAIN = ("epsilon", "profile", "precision", "by_comparison", "max_temporaries", "source_scale")
_OPTIONAL = {"workspace": math.inf, "longest_table": LONGEST_NARROW_TABLE}  # With their limits.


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
        **{name: getattr(plan, name) for name in (*_PLAIN, *_OPTIONAL)},
        "kernel": kernel,
        "clock": attrs.asdict(plan.clock) if plan.clock else None,
        "ladder": attrs.asdict(plan.ladder) if plan.ladder else None,
        "pieces": [attrs.asdict(piece) for piece in plan.pieces],
        "rounds": plan.rounds,
        "fixed_point_phases": plan.fixed_point_phases and list(plan.fixed_point_phases),
        "options": dict(plan.options),
        "checksum": checksum(circuit),
    }


def _kernel(saved: Mapping[str, Any], reach: float) -> Kernel:
    """With its error bounded anew, since a file proves nothing."""
    sizes = {name: saved[name] for name in ("bitsize", "support_bitsize", "window_bitsize")}
    mu_max = Fraction(saved["mu_max"])
    Overrides.of({"p_" * (k == "bitsize") + k: v for k, v in sizes.items()} | {"mu_max": mu_max})
    grid = Grid(mu_max=mu_max, start=real_number(saved["start"], "start"), **sizes)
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


def _ladder(saved: Mapping[str, Any]) -> Ladder:
    rates = (positive_number(saved[name], f"The ladder's {name}") for name in ("cutoff", "loss"))
    return Ladder(whole_number(saved["sites"], "The ladder's sites", 1, MAX_SITES), *rates)


def from_choices(
    model: Model, lower_bound: float | None, saved: Mapping[str, Any], against: Norm | None = None
) -> tuple[Plan, System, AmplitudeAmplification]:
    """The circuit for these choices. Its error budget is worked out again."""
    another = InputError(
        "The report is of another problem than this one, or of another version of its circuit. "
        "Give the problem that it was made from."
    )
    clock = saved["clock"] and Clock(**saved["clock"])
    if clock:
        whole_number(clock.bitsize, "The clock's bitsize", 2, MAX_CLOCK_BITS)
    if bool(model.sources) != bool(saved["source_scale"]):
        raise another
    epsilon = positive_number(saved["epsilon"], "epsilon", 1)
    options = Overrides.of(saved.get("options", {}))
    ladder = _ladder(saved["ladder"]) if saved.get("ladder") else None
    workspace, longest = (
        None if saved.get(name) is None else whole_number(saved[name], name, 0, most)
        for name, most in _OPTIONAL.items()
    )
    scale = saved["source_scale"]
    task = make_task(model, epsilon, lower_bound, clock, scale, against, ladder, longest)
    shapes = [Sequence(piece["segments"], piece["degree"]) for piece in saved["pieces"]]
    if (len(shapes), bool(saved["kernel"])) != (
        len(task.system.queried),
        bool(task.system.h1_alpha),
    ):
        raise another
    kernel = saved["kernel"] and _kernel(saved["kernel"], task.system.reach)
    blueprint = attrs.evolve(
        draft(task, kernel, saved["profile"], bool(saved["by_comparison"]), shapes),
        precision=saved["precision"],
        max_temporaries=saved["max_temporaries"],
        workspace=workspace,
    )
    phases = saved["fixed_point_phases"] and tuple(saved["fixed_point_phases"])
    rounds = Amplification(whole_number(saved["rounds"], "rounds", 0), phases)
    plan, circuit = certify(task, blueprint, saved["profile"], rounds)
    if not abs(checksum(circuit) - saved["checksum"]) <= 1e-7:
        raise another
    return attrs.evolve(plan, options=options.given), task.system, circuit

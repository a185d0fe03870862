"""This library against the paper's parameters and the published kernels.

Apel and Berntson's formulas (arXiv:2610.03669) were taken from a secondary source, not from the
paper. Their R is our mu_max.
"""

import math

import qschr
from qschr.profiles import AnChildsLin, Erf, LowSomma, Optimal, best_kernel
from tests.pins import PINS, circuit
from tests.references import apel_berntson, example

TURN = math.asin(math.sqrt(0.99))  # The angle that amplification must reach.


def ideal_queries(plan: qschr.Plan, alpha: float, mu_max: float) -> float:
    """A floor for a kernel: with our shift and walk, fractional rounds and no excess degree."""
    return TURN * alpha * plan.norm_ratio * (plan.h1_alpha * mu_max + plan.h2_alpha)


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def problems() -> None:
    """Circuits, all planned as `build` does by default, and the one floor that has none."""
    _row("Problem", "Method", "α·μ_max", "Queries", "Over `optimal`'s", "T gates")
    _row("---", "---", "--:", "--:", "--:", "--:")
    for name in ("heat8", "heat1d", "transport3d"):
        problem, own = example(name), circuit(f"{name}:optimal").plan
        least = PINS[f"{name}:optimal"]["queries"]
        methods: dict[str, dict] = {
            "`optimal`": {"profile": "optimal"},
            "`erf`": {"profile": "erf"},
            "`erf`, the paper's a and p*": {
                "profile": Erf.from_paper(own.epsilon / own.norm_ratio)
            },
            "Low–Somma": {"profile": "low-somma"},
            "An–Childs–Lin": {"profile": "an-childs-lin"},
        } | ({} if own.h2_alpha else {"Direct polynomial": {"direct": True}})
        for label, options in methods.items():
            solver = qschr.build(problem, **options)
            plan, counted = solver.plan, qschr.report(solver, estimate=True)
            product = f"{plan.alpha / plan.growth_factor * plan.mu_max:.1f}" if plan.kernel else ""
            ratio, t_count = f"{counted.queries / least:.3g}", f"{counted.t_count:.3g}"
            _row(name, label, product, f"{counted.queries:,}", ratio, t_count.replace("e+0", "e"))
        alpha, mu_max = apel_berntson(own.epsilon / own.norm_ratio)
        queries = ideal_queries(own, alpha, mu_max)
        cells = f"{alpha * mu_max:.1f}", f"{queries:,.0f}", f"{queries / least:.3g}", ""
        _row(name, "Apel–Berntson, floor", *cells)


def kernels() -> None:
    _row(
        "Bound",
        "`erf`, the paper's a and p*",
        "`erf`",
        "`optimal`",
        "Low–Somma",
        "An–Childs–Lin",
        "Apel–Berntson",
        "`optimal` over the last",
    )
    _row("---", *["--:"] * 7)
    for error in (1e-3, 1e-6, 1e-10):
        profiles = Erf.from_paper(error), Erf(), Optimal(), LowSomma(), AnChildsLin()
        found = (best_kernel(profile, error=error, reach=30) for profile in profiles)
        products = [kernel.alpha * float(kernel.grid.mu_max) for kernel in found]
        products.append(math.prod(apel_berntson(error)))
        _row(
            f"{error:.0e}",
            *(f"{value:.1f}" for value in products),
            f"{products[2] / products[-1]:.2f}",
        )


if __name__ == "__main__":
    problems()
    print()
    kernels()

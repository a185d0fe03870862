"""This library against the paper's recipe and the published kernels, in one table.

The two published formulas were taken from secondary sources, not from the papers themselves:
Low and Somma, arXiv:2508.19238, and Apel and Berntson, arXiv:2610.03669. Their R is our mu_max.
"""

import math

from scipy.optimize import minimize_scalar

import qschr
from qschr.profiles import Erf, Optimal, best_kernel
from tests.pins import PINS, circuit
from tests.references import apel_berntson

TURN = math.asin(math.sqrt(0.99))  # The angle that amplification must reach.


def low_somma(error: float) -> tuple[float, float]:
    """alpha and R, at the c that makes their product least."""

    def at(c: float) -> tuple[float, float]:
        gamma = math.sqrt(c + math.log((1 + 1 / (2 * math.pi)) / error)) / c
        return math.exp(c) * math.erfc(1 / (2 * gamma)), 2 * c * gamma**2

    return at(minimize_scalar(lambda c: math.prod(at(c)), bounds=(0.1, 5)).x)


def ideal_queries(plan: qschr.Plan, alpha: float, mu_max: float) -> float:
    """A floor for a kernel: with our shift and walk, fractional rounds and no excess degree."""
    return TURN * alpha * plan.norm_ratio * (plan.h1_alpha * mu_max + plan.h2_alpha)


def literal_queries(plan: qschr.Plan) -> float:
    """The paper's a and p*, with H1 unshifted and 2 tau steps of plain QSP.

    The paper leaves mu_max open up to a constant. It is the least that our bound certifies. Its
    period L + R is fixed, so a grid of 2**n points would round mu_max up, by as much as 2. That is
    left out in the recipe's favour. L and R then only add a qubit, and no query.
    """
    spread, decay = 2 * plan.h1_alpha, plan.initial_norm / plan.solution_norm
    error = plan.epsilon / decay
    kernel = best_kernel(Erf.from_paper(error), error=error, reach=spread)
    rounds = math.ceil((TURN / math.asin(1 / (kernel.alpha * decay)) - 1) / 2)
    return (2 * rounds + 1) * 2 * (spread * float(kernel.grid.mu_max) + plan.h2_alpha)


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def problems() -> None:
    _row("Problem", "Method", "α·μ_max", "Queries", "Over `optimal`'s")
    _row("---", "---", "--:", "--:", "--:")
    for name in ("heat8", "heat1d", "transport3d"):
        least = PINS[f"{name}:optimal"]["queries"]
        for profile in ("optimal", "erf"):
            plan, queries = circuit(f"{name}:{profile}").plan, PINS[f"{name}:{profile}"]["queries"]
            product = plan.alpha / plan.growth_factor * plan.mu_max
            _row(name, f"qschr, `{profile}`", f"{product:.1f}", "", f"{queries / least:.2f}")
        queries = literal_queries(plan)
        _row(name, "The paper's recipe", "", f"{queries:,.0f}", f"{queries / least:.2f}")
        for label, formula in (("Low–Somma", low_somma), ("Apel–Berntson", apel_berntson)):
            alpha, mu_max = formula(plan.epsilon / plan.norm_ratio)
            queries = ideal_queries(plan, alpha, mu_max)
            cells = f"{alpha * mu_max:.1f}", f"{queries:,.0f}", f"{queries / least:.2f}"
            _row(name, f"{label}, floor", *cells)


def kernels() -> None:
    _row(
        "Bound",
        "`erf`, the paper's a and p*",
        "`erf`",
        "`optimal`",
        "Low–Somma",
        "Apel–Berntson",
        "`optimal` over the last",
    )
    _row("---", *["--:"] * 6)
    for error in (1e-3, 1e-6, 1e-10):
        found = (
            best_kernel(p, error=error, reach=30) for p in (Erf.from_paper(error), Erf(), Optimal())
        )
        products = [kernel.alpha * float(kernel.grid.mu_max) for kernel in found]
        products += [math.prod(low_somma(error)), math.prod(apel_berntson(error))]
        _row(
            f"{error:.0e}",
            *(f"{value:.1f}" for value in products),
            f"{products[2] / products[4]:.2f}",
        )


if __name__ == "__main__":
    problems()
    print()
    kernels()

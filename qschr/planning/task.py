"""What a circuit has to do: the system, and the error that is left to spend.

Errors are first measured against the most that u(T) could have been, which is the initial norm
times the growth factor. Dividing by the norm ratio then makes them relative to the yardstick.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import attrs

from bloqs.core.base import tally
from qschr.errors import TooPreciseError
from qschr.planning.plan import ErrorBudget
from qschr.pricing import longest_free_table
from qschr.problems.model import Model
from qschr.reductions.allowance import LOG_STEEP_DECAY, Allowance, Yardstick, as_power, norm_ratio
from qschr.reductions.base import Reduction, Reductions
from qschr.reductions.system import System

_DROPPED_SHARE = 0.5
FORMULA_SHARE = 0.03  # For the operator's formulas, and as much again for the initial state's.
_MOST_SPENT = 0.85  # By reductions and rounding together.
_LEAST_FOR_ROUNDING = 0.2  # What rounding may take even so, as overrides can overspend.


@attrs.frozen(eq=False, kw_only=True)
class Task:
    """The system whose propagator is wanted, and how well.

    Attributes:
        reductions: What led to it. `system` is theirs with terms dropped and formulas fitted.
        ratio: The yardstick over the most that the norm of u(T) could have been.
        spent: The part of the budget that the system itself has used.
        longest_table: As given to `make_task`.
    """

    system: System
    reductions: Reductions
    ratio: float
    spent: ErrorBudget
    longest_table: int | None = None

    @property
    def allowance(self) -> Allowance:
        """As the reductions left it."""
        return self.reductions.allowance

    @property
    def propagator_error(self) -> float:
        """What the system has changed in exp(A T), relative to the growth factor."""
        more = sum(step.uncovered for _, step in self.reductions.steps)
        return self.ratio * sum(attrs.astuple(self.spent)) + more / math.exp(self.system.log_growth)

    @property
    def is_unitary(self) -> bool:
        """Whether an attempt would always succeed, were its gates ideal."""
        return not self.system.h1_alpha and self.system.bitsize == self.system.system_bitsize

    def has_formula_within(self, entries: int) -> bool:
        """Whether a state of up to this many entries is prepared from a formula."""
        return any(v.has_formula_within(entries) for v in self.system.enlarged.vectors if v)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the bound rests on without proof."""
        proved = (text for _, step in self.reductions.steps for text in step.proves)
        of_model = sorted(self.system.enlarged.model.assumptions.difference(proved))
        of_steps = (text for _, step in self.reductions.steps for text in step.assumptions)
        return (*of_steps, *self.allowance.yardstick.assumptions, *of_model)


def too_precise(epsilon: float, excess: float, is_users: bool, system: System) -> TooPreciseError:
    """The error for an epsilon that is exceeded by this factor before any choice is made."""
    cause, remedy = "the rounding of double precision adds up to more", ""
    if is_users:
        cause = "the stated errors of Bloqs of yours, and of their rotations, come to more"
        remedy = "make those Bloqs more precise"
    if system.log_growth > -LOG_STEEP_DECAY:
        cause += f", once multiplied by a growth factor of {as_power(system.log_growth)}"
        remedy = remedy or "shorten the time, or change variables so that A is closer to normal"
    message = f"epsilon = {epsilon:.2g} cannot be certified for this problem: {cause}."
    return TooPreciseError(message, excess, remedy)


def _neglected(model: Model, system: System, norm: Yardstick) -> float:
    """What the data that were left out can grow to, relative to u(T). None of it need decay."""
    if not (neglected := max(model.neglected, system.enlarged.model.neglected)):
        return 0.0
    rates = (piece.growth_rate.coef.astype(float) for piece in system.enlarged.pieces)
    if (growth := system.rise) is None:
        growth = sum(max(0.0, rate[0] + abs(rate[1:]).sum()) for rate in rates)
    return math.exp(min(100.0, math.log(neglected) + growth - norm.log))


def _errors(reductions: Reductions, system: System, ratio: float) -> dict[str, float]:
    """The relative error of each reduction that makes one."""
    initial, growth = system.enlarged.initial_norm, math.exp(system.log_growth)
    errors: dict[str, float] = defaultdict(float)
    for name, step in reductions.steps:
        errors[name] += step.relative_error + step.error / initial / growth / ratio
    return {name: error for name, error in errors.items() if error}


def make_task(
    model: Model,
    allowance: Allowance,
    decide: Callable[[Reduction], Any],
    longest_table: int | None = None,
) -> Task:
    """Reduces the problem, drops what does not matter, and fits the formulas.

    `decide` gives each reduction's choice. States with up to `longest_table` entries are tables.
    By default those are whose T gates do not matter.
    """
    reductions = Reductions.of(model, allowance, decide)
    system, allowance = reductions.system, reductions.allowance
    enlarged, norm, relative = system.enlarged, allowance.yardstick, allowance.relative
    ratio = norm_ratio(norm, enlarged.initial_norm, system.log_growth, relative, enlarged)
    rounding = math.expm1(min(1.0, system.rounding))
    room = max(
        0.0, (relative - sum(_errors(reductions, system, ratio).values())) * ratio - rounding
    )
    system = system.without_negligible_terms(_DROPPED_SHARE * room)
    share = FORMULA_SHARE * relative * ratio
    free = longest_free_table(system.h1_alpha + system.h2_alpha)
    fitted, in_state = enlarged.fitted(share, longest_table or free)
    system, in_operator = system.fitted(share)
    system = attrs.evolve(system, enlarged=fitted)
    formulas = (
        (math.expm1(in_operator) + in_state) * (1 + rounding) * math.exp(system.dropped + share)
    )
    ratio = norm_ratio(norm, enlarged.initial_norm, system.log_growth, relative, enlarged)
    # The two changes to the generator compound.
    dropped = math.expm1(system.dropped) * (1 + rounding)
    spent = attrs.evolve(
        ErrorBudget.of(_errors(reductions, system, ratio)),
        dropped_terms=dropped / ratio,
        encoding_and_rounding=rounding / ratio + _neglected(model, system, norm),
        formulas=formulas / ratio,
    )
    most = max(allowance.left - (1 - _MOST_SPENT) * relative, _LEAST_FOR_ROUNDING * relative)
    if spent.encoding_and_rounding > most:
        parts = (model.fixed, *(part for _, part in model.varying))
        terms = [term for part in parts for term in (*part.h1.terms, *part.h2.terms)]
        is_users = any(tally(t, exact=False).matrix_error for t in terms if not t.fits)
        excess = max(system.rounding / ratio, spent.encoding_and_rounding) / most
        raise too_precise(allowance.epsilon, excess, is_users, system)
    return Task(
        system=system, reductions=reductions, ratio=ratio, spent=spent, longest_table=longest_table
    )

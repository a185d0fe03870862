"""The whole solver, as one Bloq."""

import copy
import math
import warnings
from functools import cached_property

import attrs
from qualtran import Signature

from bloqs import AmplitudeAmplification, Propagator
from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.rounding import round_down
from qschr.errors import InputError
from qschr.grids.choice import GridChoice, cheapest_grid
from qschr.grids.solutions import OfState
from qschr.planning.advice import advice
from qschr.planning.plan import Overrides, Plan
from qschr.planning.planner import make_plan
from qschr.problems.model import Model
from qschr.problems.problem import LinearODE, is_open, model_of, with_choice
from qschr.profiles import Profile, as_profile
from qschr.reductions.base import restated
from qschr.reductions.system import System
from qschr.validation import positive_number

DEFAULT_EPSILON = 1e-3


class Origin:
    """What a circuit was planned from, and its parts then, so that a changed copy can be told.

    The profile is None if no call of the planner is known to give the circuit. This is no attrs
    class, since it must stay out of a circuit's checksum.
    """

    def __init__(self, profile: Profile | None, problem: LinearODE, *parts: object) -> None:
        self.profile, self._parts = profile, (problem, problem.norm_lower_bound, *parts)

    def holds(self, problem: LinearODE, *parts: object) -> bool:
        """Whether these are the same parts."""
        return self._parts == (problem, problem.norm_lower_bound, *parts)

    def moved(self, problem: LinearODE, *parts: object) -> "Origin":
        """The same call's, once the error of its grid has been added."""
        other = copy.copy(self)
        other._parts = (problem, problem.norm_lower_bound, *parts)
        return other


@attrs.frozen(cache_hash=True, repr=False)
class Solver(GateBloq):
    r"""Takes zero to $u(T) / \|u(T)\|$ in `system`, provided that all other qubits then read zero.

    Make one with `build`. Two solvers are equal if their circuits are.

    Attributes:
        amplified: The circuit. Its `attempt` is the circuit without amplification.
        plan: Every choice that was made, and the error budget.
        problem: What it solves, on the grid that was chosen if it gave none.

    Registers:
        system: The solution. Each axis is padded to a power of two.
        ancilla: Zero on success. Absent if none is needed.
        flag: Zero on success. Only with fixed-point amplification.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.3 and figure 1.
    """

    amplified: AmplitudeAmplification
    plan: Plan = attrs.field(eq=False)
    problem: LinearODE = attrs.field(eq=False)
    _system: System = attrs.field(eq=False)
    _origin: Origin | None = attrs.field(default=None, eq=False)

    @cached_property
    def signature(self) -> Signature:
        return self.amplified.signature

    @property
    def propagator(self) -> Propagator:
        """The block-encoding of exp(A * time), before amplification."""
        return self.amplified.attempt.propagator

    def circuit(self, c: Circuit) -> None:
        c.add(self.amplified, *(c[reg.name] for reg in self.signature))

    def __repr__(self) -> str:
        return f"<Solver for {self.problem!r}, with error_bound {self.plan.error_bound:.3g}>"


def build(
    problem: LinearODE,
    epsilon: float | None = None,
    profile: object = None,
    *,
    amplify: bool = True,
    fast_forward: bool | None = None,
    **overrides: object,
) -> Solver:
    """Plans the circuit and composes it. No phase is found and no rotation synthesised yet.

    Args:
        problem: What to solve.
        epsilon: Bound on the distance of the state from u(T) normalised, global phase included. By
            default the problem's own, or else 1e-3.
        profile: A name, a profile from `qschr.profiles`, or a function psi(p). By default `erf`.
        amplify: False leaves a single attempt, tuned for the least expected cost of repeating it.
        fast_forward: Solves the relaxed system of a diffusion, whose queries grow as the points on
            an axis and not as their square. A warning says so if that does not pay.
        **overrides: Any of `mu_max`, `p_bitsize`, `support_bitsize`, `window_bitsize`, `rounds`,
            `segments`, `degree`, `precision`, `clock_bitsize` and `by_comparison`, as in `Plan`.
            The error bound stays true, and a warning says so if it then exceeds epsilon.
            `proved_clock` says whether a clock must be the proved one, or the estimated one.
            `levels` is the number of Carleman's levels, for a quadratic problem.
            `rescale=False` forbids the search for a change of variables.
            `max_qubits` asks for the fewest T gates within that width, temporaries included. One
            that cannot be met is refused with the least that can.
            `direct=True` takes a Chebyshev series of a Hermitian A, and does not Schrödingerize.
            `best=True` takes the fewest T gates of every method and option, at any width unless
            `max_qubits` is given. A `profile`, `fast_forward` or `direct` that is given is kept.

    >>> solver = build(LinearODE([[-1, 0.8], [-0.2, -0.3]], [1, 0], time=0.5), epsilon=0.05)
    >>> solver.plan.error_bound <= 0.05
    True
    """
    model = model_of(problem)
    epsilon = positive_number(
        (problem.epsilon or DEFAULT_EPSILON) if epsilon is None else epsilon, "epsilon", 1
    )
    if is_open(problem):

        def on_grid(choice: GridChoice) -> Solver:
            rest = beside_grid(epsilon, choice.error)
            return build(choice.on_grid(), rest, profile, **options)

        options: dict = {"amplify": amplify, "fast_forward": fast_forward, **overrides}
        # A mistake need not wait for the search.
        Overrides.of({"fast_forward": fast_forward, **overrides}).profile(as_profile(profile))
        return with_grid(*cheapest_grid(problem, OfState(), as_relative(epsilon), on_grid), epsilon)
    if not amplify and overrides.get("rounds"):
        raise InputError("amplify=False means no rounds. Leave out one of the two.")
    overrides["fast_forward"] = fast_forward if overrides.get("best") else fast_forward or None
    choices = Overrides.of(overrides if amplify else {**overrides, "rounds": 0})
    chosen = choices.profile(as_profile(profile))
    plan, system, circuit = make_plan(model, epsilon, chosen, problem.norm_lower_bound, choices)
    if plan.error_bound > epsilon:
        message = f"With these choices the error bound is {plan.error_bound:.3g}, above epsilon."
        warnings.warn(message, stacklevel=2)
    solver = Solver(circuit, plan, problem, system, Origin(chosen, problem, circuit, plan))
    for sentence in advice_on(solver) if plan.ladder else ():
        warnings.warn(sentence, stacklevel=2)
    return solver


def as_relative(epsilon: float) -> float:
    """The relative error in u(T) that can move the normalised state by epsilon."""
    return math.sin(2 * math.asin(epsilon / 2))


def beside_grid(epsilon: float, error: float) -> float:
    """What is left of epsilon beside a grid's relative error."""
    return round_down(2 * math.sin(math.asin(as_relative(epsilon) - error) / 2), 16)


def with_grid(solver: Solver, choice: GridChoice, epsilon: float) -> Solver:
    """A solver on the chosen grid, as one for the equation itself."""
    problem = with_choice(solver.problem, choice)
    plan = attrs.evolve(choice.charged(solver.plan), epsilon=epsilon)
    origin = solver._origin and solver._origin.moved(problem, solver.amplified, plan)
    return attrs.evolve(solver, plan=plan, problem=problem, origin=origin)


def advice_on(solver: Solver) -> list[str]:
    """Whether the other method, with or without fast-forwarding, would be cheaper."""
    return advice(evolved_model(solver), solver.plan, solver._system)


def evolved_model(solver: Solver) -> Model:
    """The linear evolution that stands for its problem, as any other method would get it."""
    return restated(model_of(solver.problem), dict(solver.plan.choices))


def solver_origin(solver: Solver) -> Origin | None:
    """What it was planned from, unless it has been changed since."""
    origin, parts = solver._origin, (solver.amplified, solver.plan)
    return origin if origin and origin.holds(solver.problem, *parts) else None


def system_of(solver: Solver) -> System:
    """The system that a solver Schrödingerizes, which is no part of the public interface."""
    if not isinstance(solver, Solver):
        raise InputError(
            f"Expected a solver from qschr.build, not {type(solver).__name__}. qschr.state_vector "
            "runs any other Bloq."
        )
    return solver._system

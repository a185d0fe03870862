"""The record of every choice, and the choices that a user may make instead."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Self, cast

import attrs

from bloqs.qsp.polynomial import MAX_DEGREE
from qschr.errors import InputError
from qschr.planning.series import Recipe
from qschr.profiles import Erf, Profile, Unchosen
from qschr.profiles.bound import PGrid
from qschr.profiles.search import Kernel
from qschr.reductions.base import reductions
from qschr.validation import real_number, whole_number

FINEST_PRECISION = 1e-38
"""Of a rotation. No budget that double precision can certify asks for a finer one."""


def _whole(name: str, least: int, most: float = math.inf) -> Callable[[object], int]:
    return lambda value: whole_number(value, name, least, most)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "mu_max": lambda value: real_number(value, "mu_max", 0.01, 1e5),
    "p_bitsize": _whole("p_bitsize", 1, 120),
    "support_bitsize": _whole("support_bitsize", 1, 16),
    "window_bitsize": _whole("window_bitsize", 0, 16),
    "rounds": _whole("rounds", 0),
    "segments": _whole("segments", 1),
    "degree": _whole("degree", 2, MAX_DEGREE),
    "precision": lambda value: real_number(value, "precision", FINEST_PRECISION, 0.1),
    "by_comparison": bool,
    "max_qubits": _whole("max_qubits", 1),
    "best": bool,
}
_OF_GRID = ("mu_max", "p_bitsize", "support_bitsize", "window_bitsize")
_OF_SEQUENCE = (*_OF_GRID, "segments", "degree")


@attrs.frozen(kw_only=True)
class Overrides:
    """The keywords of `build` that take a choice from the planner. None leaves it there.

    Attributes:
        given: The names and values of all that are set, those of reductions included.
        implied: More for the reductions, which the planner has set and a report does not show.
    """

    mu_max: float | None = None
    p_bitsize: int | None = None
    support_bitsize: int | None = None
    window_bitsize: int | None = None
    rounds: int | None = None
    segments: int | None = None
    degree: int | None = None
    precision: float | None = None
    by_comparison: bool | None = None
    max_qubits: int | None = None
    best: bool | None = None
    given: tuple[tuple[str, float | bool], ...] = ()
    implied: tuple[tuple[str, float | bool], ...] = ()

    @classmethod
    def of(cls, given: Mapping[str, object]) -> "Overrides":
        """Checks a user's keywords."""
        checks = _CHECKS | {k: check for kind in reductions() for k, check in kind.options.items()}
        if unknown := [name for name in given if name not in checks]:
            raise InputError(f"Unknown option {unknown[0]!r}. Choose from {', '.join(checks)}.")
        checked = {k: check(given[k]) for k, check in checks.items() if given.get(k) is not None}
        if checked.get("degree", 0) % 2:
            raise InputError(f"The degree must be even, not {checked['degree']}.")
        for name in ("support_bitsize", "window_bitsize"):
            if checked.get(name, 0) > checked.get("p_bitsize", math.inf):
                raise InputError(f"{name} cannot exceed p_bitsize.")
        for name in (*_OF_SEQUENCE, "fast_forward") if checked.get("direct") else ():
            if checked.get(name, False) is not False:
                raise InputError(f"A direct polynomial takes no {name}. Leave out one of the two.")
        own: dict[str, Any] = {name: checked.get(name) for name in _CHECKS}
        return cls(**own, given=tuple(checked.items()))

    def profile(self, given: Profile) -> Profile:
        """The user's. One that was left out is `erf`, unless `best` or `direct` settles it."""
        is_direct = ("direct", True) in self.given
        if is_direct and not isinstance(given, Unchosen):
            raise InputError("A direct polynomial takes no profile. Leave out one of the two.")
        return Erf() if isinstance(given, Unchosen) and not (self.best or is_direct) else given

    @property
    def may_miss(self) -> bool:
        """Whether a choice has been taken that could put the accuracy out of reach."""
        safe = [
            n for kind in reductions() for n in (kind.harmless if kind.may_miss else kind.options)
        ]
        return any(name not in (*safe, "max_qubits", "best") for name, _ in self.given)

    @property
    def fixes_the_grid(self) -> bool:
        """Whether the user has had a say in the grid."""
        return any(getattr(self, name) is not None for name in _OF_GRID)

    @property
    def sets_a_sequence(self) -> bool:
        """Whether the user has had a say in the grid or in the phase sequence."""
        return any(getattr(self, name) is not None for name in _OF_SEQUENCE)

    @property
    def is_about_t_gates(self) -> bool:
        """Whether circuits are ranked by T gates alone, with no regard to what Cirq can run."""
        return bool(self.best or self.max_qubits)


@attrs.frozen(kw_only=True)
class Budget:
    """Bounds on each source of error in an attempt.

    The error of any further reduction is one more field, under its name.

    Attributes:
        profile: The profile, its grid and its window.
        polynomial: The distance of the phase sequence, or of a direct series, from its function.
        synthesis: Clifford+T rotations, and tables rounded to match them.
        dropped_terms: Parts of A that were too small to be worth their gates.
        encoding_and_rounding: Double precision, and the errors of a user's own Bloqs.
        clock: The clock of a time-dependent problem. For a ring this is an estimate, not a proof.
        formulas: The polynomials that stand for coefficients and initial data.
        fast_forward: The difference between the relaxed system's solution and the problem's.
    """

    profile: float = 0.0
    polynomial: float = 0.0
    synthesis: float = 0.0
    dropped_terms: float = 0.0
    encoding_and_rounding: float = 0.0
    clock: float = 0.0
    formulas: float = 0.0
    fast_forward: float = 0.0

    @classmethod
    def of(cls, items: Mapping[str, float]) -> Self:
        """With these items, for which it need not have fields yet."""
        more = tuple(name for name in items if name not in attrs.fields_dict(cls))
        return _widened(cast(Any, cls), more)(**items) if more else cls(**items)


@functools.cache
def _widened(kind: Any, names: tuple[str, ...]) -> Any:
    pickled = {"__reduce__": lambda budget: (kind.of, (attrs.asdict(budget),))}
    return attrs.make_class(
        kind.__name__, list(names), (kind,), pickled, frozen=True, slots=True, kw_only=True
    )


@attrs.frozen(kw_only=True)
class ErrorBudget(Budget):
    """A solver's budget, relative to the norm of u(T).

    Attributes:
        amplification: What is not undone between runs of the attempt: the rotations of fixed-point
            amplification, and the traces that a user's rotations leave on temporaries.
    """

    amplification: float = 0.0

    @property
    def total(self) -> float:
        """The bound on the distance between the normalised states, which is a chord."""
        relative = sum(attrs.astuple(self))
        return 2 * math.sin(math.asin(relative) / 2) if relative < 1 else 2.0


@attrs.frozen(kw_only=True)
class PlannedPiece:
    """A span of time without jumps, and the phase sequence that evolves through it."""

    start: float
    end: float
    segments: int
    degree: int


def _choice(key: str, meaning: str) -> Any:
    return property(lambda plan: dict(plan.choices).get(key), doc=meaning)


@attrs.frozen(kw_only=True)
class Plan:
    """Every number that fixes a solver's circuit, and what they guarantee.

    Attributes:
        epsilon: The accuracy that was asked for.
        budget: Where the error comes from. `error_bound` is its total.
        profile: The name of the initial profile, or "none" for a direct polynomial.
        kernel: The profile on its grid. None if there is no p register, as for a direct polynomial
            or where H1 is a multiple of the identity.
        series: What fixes a direct polynomial, which then has one segment of its `degree`.
        alpha: The propagator's subnormalisation, `growth_factor` included.
        growth_factor: exp(T times the top eigenvalue of H1), the most by which the norm can grow.
        h1_alpha: The subnormalisation of H1 times the time, once the identity is taken out.
        h2_alpha: The same for H2.
        tau: HAM-T's subnormalisation times the time.
        segments: How many segments of phase sequence run in one attempt. 0 if there is none.
        degree: The queries of each segment, or of the longest if the pieces differ.
        pieces: The same for each piece of time that needs queries. Without jumps there is one.
        precision: The error of each rotation.
        by_comparison: Whether weights may be made by comparisons on many ancillas.
        halved: Whether an overlap is read from the two halves of the evolution, at once.
        fused: Whether the terms of HAM-T share their gates, which they do with `by_comparison`.
        by_modes: Whether the modes' weights are a table, in place of the profile and its window.
        choices: Those of the reductions that were applied, as pairs of a key and a value.
        rounds: Of amplitude amplification. The attempt runs 2 rounds + 1 times.
        fixed_point_phases: Their angles in half turns, if they are not plain reflections.
        success_probability: As predicted from the norm of u(T), or the least that its bound allows.
        initial_norm: The norm of u0, together with the source blocks of the enlarged system.
        solution_norm: The norm of u(T), or a lower bound on it.
        norm_source: Where that figure came from.
        norm_is_lower_bound: Whether it is only a bound, and `success_probability` with it.
        max_temporaries: The limit within which state preparations look their tables up, if any.
        workspace: The same for all other tables, such as those of a query.
        longest_table: If set, states with up to this many entries are tables and not formulas.
        amplification_precision: The error of each rotation of fixed-point amplification.
        assumptions: Each thing that `error_bound` rests on and that was not proved.
        options: The keywords that were given to `build`, as pairs of a name and a value.
    """

    epsilon: float
    budget: ErrorBudget
    profile: str
    kernel: Kernel | None
    alpha: float
    growth_factor: float
    h1_alpha: float
    h2_alpha: float
    tau: float
    segments: int
    degree: int
    precision: float
    by_comparison: bool
    rounds: int
    fixed_point_phases: tuple[float, ...] | None = attrs.field(repr=False)
    success_probability: float
    initial_norm: float
    solution_norm: float
    norm_source: str
    pieces: tuple[PlannedPiece, ...] = ()
    choices: tuple[tuple[str, Any], ...] = ()
    series: Recipe | None = None
    halved: bool = False
    fused: bool = False
    by_modes: bool = False
    max_temporaries: int | None = None
    workspace: int | None = None
    longest_table: int | None = None
    amplification_precision: float = 0.0
    norm_is_lower_bound: bool = False
    assumptions: tuple[str, ...] = ()
    options: tuple[tuple[str, float | bool], ...] = attrs.field(default=(), eq=False)

    clock = _choice("clock", "That of a time-dependent problem.")
    ladder = _choice("ladder", "For fast-forwarding. Its rates are in units of 1 / T.")
    source_scale = _choice("source_scale", "The norm of the source blocks over their strength.")

    @property
    def error_bound(self) -> float:
        """What is guaranteed for the distance of the state from u(T), normalised."""
        return self.budget.total

    @property
    def norm_ratio(self) -> float:
        """The paper's u_r, after the shift: the most that u(T) could have been, over what it is."""
        return self.initial_norm / self.solution_norm * self.growth_factor

    @property
    def grid(self) -> PGrid | None:
        """The grid in p."""
        return self.kernel.grid if self.kernel else None

    @property
    def why_no_p(self) -> str:
        """The sentence for a plan without a `kernel`."""
        cause = "It is a direct polynomial" if self.series else "H1 is a multiple of the identity"
        return f"{cause}, so this solver has no p register."

    @property
    def mu_max(self) -> float:
        """The largest Fourier mode, or 0 without a p register."""
        return float(self.kernel.grid.mu_max) if self.kernel else 0.0

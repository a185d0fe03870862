"""The record of every choice, and the choices that a user may make instead."""

import math

import attrs

from bloqs.qsp.polynomial import MAX_DEGREE
from qschr.errors import InputError
from qschr.planning.clock import MAX_CLOCK_BITS, Clock
from qschr.profiles.bound import Grid
from qschr.profiles.search import Kernel
from qschr.reductions.fast_forward.ladder import Ladder
from qschr.validation import real_number, whole_number

_WHOLE_LIMITS = {
    "p_bitsize": (1, 120),
    "support_bitsize": (1, 16),
    "window_bitsize": (0, 16),
    "rounds": (0, math.inf),
    "segments": (1, math.inf),
    "degree": (2, MAX_DEGREE),
    "clock_bitsize": (2, MAX_CLOCK_BITS),
    "max_qubits": (1, math.inf),
}
_REAL_LIMITS = {"mu_max": (0.01, 1e5), "precision": (1e-38, 0.1)}


@attrs.frozen(kw_only=True)
class Overrides:
    """The keywords of `build` that take a choice from the planner. None leaves it there."""

    mu_max: float | None = None
    p_bitsize: int | None = None
    support_bitsize: int | None = None
    window_bitsize: int | None = None
    rounds: int | None = None
    segments: int | None = None
    degree: int | None = None
    precision: float | None = None
    clock_bitsize: int | None = None
    by_comparison: bool | None = None
    fast_forward: bool | None = None
    max_qubits: int | None = None

    @classmethod
    def of(cls, given: dict[str, object]) -> "Overrides":
        """Checks a user's keywords."""
        checked: dict = {}
        for name, value in given.items():
            if name not in attrs.fields_dict(cls):
                raise InputError(
                    f"Unknown option {name!r}. Choose from {', '.join(attrs.fields_dict(cls))}."
                )
            if value is not None and name in _WHOLE_LIMITS:
                checked[name] = whole_number(value, name, *_WHOLE_LIMITS[name])
            elif value is not None:
                is_real = name in _REAL_LIMITS
                checked[name] = (
                    real_number(value, name, *_REAL_LIMITS[name]) if is_real else bool(value)
                )
        if checked.get("degree", 0) % 2:
            raise InputError(f"The degree must be even, not {checked['degree']}.")
        for name in ("support_bitsize", "window_bitsize"):
            if checked.get(name, 0) > checked.get("p_bitsize", math.inf):
                raise InputError(f"{name} cannot exceed p_bitsize.")
        return cls(**checked)

    @property
    def given(self) -> tuple[tuple[str, float | bool], ...]:
        """The names and values of those that are set."""
        return tuple(attrs.asdict(self, filter=lambda _, value: value is not None).items())

    @property
    def may_miss(self) -> bool:
        """Whether a choice has been taken that could put the accuracy out of reach."""
        return any(name not in ("fast_forward", "max_qubits") for name, _ in self.given)

    @property
    def fixes_the_grid(self) -> bool:
        """Whether the user has had a say in the grid."""
        return any(
            v is not None
            for v in (self.mu_max, self.p_bitsize, self.support_bitsize, self.window_bitsize)
        )


@attrs.frozen(kw_only=True)
class ErrorBudget:
    """Bounds on each source of error, relative to the norm of u(T).

    Attributes:
        profile: The profile, its grid and its window.
        polynomial: The phase sequence's distance from the exponential.
        synthesis: Clifford+T rotations, and tables rounded to match them.
        dropped_terms: Parts of A that were too small to be worth their gates.
        encoding_and_rounding: Double precision, and the errors of a user's own encoding.
        clock: The clock of a time-dependent problem. This one is an estimate, not a proof.
        formulas: The polynomials that stand for coefficients and initial data.
        fast_forward: The difference between the relaxed system's solution and the problem's.
        amplification: What is not undone between runs of the attempt: the rotations of fixed-point
            amplification, and the traces that a user's rotations leave on temporaries.
    """

    profile: float = 0.0
    polynomial: float = 0.0
    synthesis: float = 0.0
    dropped_terms: float = 0.0
    encoding_and_rounding: float = 0.0
    clock: float = 0.0
    amplification: float = 0.0
    formulas: float = 0.0
    fast_forward: float = 0.0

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


@attrs.frozen(kw_only=True)
class Plan:
    """Every number that fixes a solver's circuit, and what they guarantee.

    Attributes:
        epsilon: The accuracy that was asked for.
        budget: Where the error comes from. `error_bound` is its total.
        profile: The name of the initial profile.
        kernel: The profile on its grid. None if H1 is a multiple of the identity, and needs no p.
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
        clock: For a time-dependent problem.
        ladder: For a fast-forwarded one: its `sites`, and its `cutoff` and `loss` times the time.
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
        source_scale: The norm of the enlarged system's source blocks, over the sources' strength.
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
    clock: Clock | None
    rounds: int
    fixed_point_phases: tuple[float, ...] | None = attrs.field(repr=False)
    success_probability: float
    initial_norm: float
    solution_norm: float
    norm_source: str
    pieces: tuple[PlannedPiece, ...] = ()
    ladder: Ladder | None = None
    max_temporaries: int | None = None
    workspace: int | None = None
    longest_table: int | None = None
    amplification_precision: float = 0.0
    source_scale: float = 0.0
    norm_is_lower_bound: bool = False
    assumptions: tuple[str, ...] = ()
    options: tuple[tuple[str, float | bool], ...] = attrs.field(default=(), eq=False)

    @property
    def error_bound(self) -> float:
        """What is guaranteed for the distance of the state from u(T), normalised."""
        return self.budget.total

    @property
    def norm_ratio(self) -> float:
        """The paper's u_r, after the shift: the most that u(T) could have been, over what it is."""
        return self.initial_norm / self.solution_norm * self.growth_factor

    @property
    def grid(self) -> Grid | None:
        """The grid in p."""
        return self.kernel.grid if self.kernel else None

    @property
    def mu_max(self) -> float:
        """The largest Fourier mode, or 0 without a p register."""
        return float(self.kernel.grid.mu_max) if self.kernel else 0.0

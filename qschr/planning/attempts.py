"""The attempts that a method offers for a task: its ways to share out the error."""

import abc
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import TypeAlias

import attrs

from bloqs.core.rounding import round_down, round_up
from qschr import pricing
from qschr.errors import InputError, TooPreciseError
from qschr.planning.assemble import MOST_MODE_BITS, Blueprint, SequenceShape
from qschr.planning.certify import AMPLIFICATION_SHARE, draft
from qschr.planning.plan import Overrides
from qschr.planning.target import UNAMPLIFIED_ERROR
from qschr.planning.task import Task, too_precise
from qschr.planning.tradeoff import Alphas, choose_kernel, uses_comparison
from qschr.profiles import Profile
from qschr.profiles.search import Kernel, Search

# Each cost is logarithmic in its error, so the first of each share follows the slope of that
# logarithm. In a small circuit whole steps and whole qubits matter more, and the others are tried.
_PROFILE_SHARES = (0.68, 0.4, 0.85)
_POLYNOMIAL_SHARES = (0.4, 0.75)
_SMALL_TAU = 300
_LEAST_SHARE = 0.1  # What later choices get when overrides have used up the budget.

Family: TypeAlias = Callable[[int | None], Blueprint]
"""An attempt as a function of its workspace, or of None for the one that it would choose."""


@attrs.frozen(eq=False)
class Method(abc.ABC):
    """The choices that follow once the system is fixed."""

    task: Task
    profile: Profile
    overrides: Overrides
    alphas: Alphas
    may_halve: bool = False

    @abc.abstractmethod
    def families(self, *, thorough: bool) -> Iterator[Family]:
        """Those for the usual shares and, if `thorough`, for the others on a small system."""

    @property
    def is_halved(self) -> bool:
        """Pieces of time differ, so the two halves of several would not share their queries."""
        is_even = not (self.overrides.segments or 0) % 2
        return self.may_halve and is_even and len(self.task.system.queried) == 1

    @property
    def left(self) -> float:
        """The error that the propagator may make, over the growth factor."""
        task = self.task
        left = task.allowance.relative * (1 - AMPLIFICATION_SHARE) - sum(attrs.astuple(task.spent))
        least = _LEAST_SHARE * task.allowance.relative if left <= 0 else 0.0
        return round_down(task.ratio * max(left, least), 10)

    def switched(self, blueprint: Blueprint) -> Blueprint:
        """With the savings that earlier releases did not make."""
        return attrs.evolve(blueprint, halved=self.is_halved, fused=blueprint.by_comparison)

    def finished(self, blueprint: Blueprint, left: float, workspace: int | None) -> Blueprint:
        """With the precision for this error of its gates.

        Unless its tables are given a workspace, they get one only where it is worth its qubits.
        """
        if workspace is not None:
            return self._with_precision(blueprint.with_workspace(workspace), left)
        plain = self._with_precision(blueprint, left)
        if not plain.may_gain_by_width:
            return plain
        wide = self._with_precision(blueprint.with_workspace(pricing.USUAL_WORKSPACE), left)
        return min(plain, wide, key=lambda option: round_up(option.price, 24))

    def _with_precision(self, blueprint: Blueprint, left: float) -> Blueprint:
        if self.overrides.precision:
            return attrs.evolve(blueprint, precision=self.overrides.precision)
        if (floor := blueprint.gate_error()) > 0.9 * left:
            raise too_precise(
                self.task.allowance.epsilon,
                floor / left,
                blueprint.has_coarse_rotations,
                blueprint.system,
            )
        coarse = blueprint.with_coarsest_precision(left, floor)
        narrow = coarse.narrowed() if blueprint.workspace is None else coarse
        return (
            narrow if narrow.gate_error() <= left else narrow.with_coarsest_precision(left, floor)
        )


@attrs.frozen(eq=False)
class Schrodingerization(Method):
    """A profile in p, and a phase sequence on HAM-T."""

    def kernel(self, share: float, per_qubit: float | None = None) -> Kernel | None:
        """The profile on its grid, within this share of the error."""
        task, overrides, tolerance = self.task, self.overrides, share * self.left
        if not task.system.h1_alpha:
            return None
        search = Search(
            profile=self.profile,
            reach=task.system.reach,
            tolerance=tolerance,
            mu_max=overrides.mu_max,
            bitsize=overrides.p_bitsize,
            support_bitsize=overrides.support_bitsize,
            window_bitsize=overrides.window_bitsize,
        )
        kernel = choose_kernel(
            task.system, search, self.alphas, overrides, per_qubit, halved=self.is_halved
        )
        is_overridden = overrides.fixes_the_grid or self.profile.is_overridden
        if kernel.error > 1.03 * tolerance and not is_overridden:
            raise TooPreciseError(
                f"The {self.profile.name} profile cannot certify epsilon = "
                f"{task.allowance.epsilon:.2g} in double precision on a grid of practical size: it "
                f"comes no nearer than {kernel.error / tolerance:.3g} times its share.",
                kernel.error / tolerance,
                "" if self.profile.name in ("erf", "optimal") else "use the erf or optimal profile",
            )
        return kernel

    def blueprint(
        self, kernel: Kernel | None, share: float, by_modes: bool, workspace: int | None = None
    ) -> Blueprint:
        """The attempt, with this share of the remaining error for the polynomial."""
        task, overrides = self.task, self.overrides
        shapes = [SequenceShape(overrides.segments, overrides.degree) for _ in task.system.queried]
        blueprint = draft(task, kernel, self.profile.name, self.compares(kernel), shapes)
        blueprint = attrs.evolve(self.switched(blueprint), by_modes=by_modes)
        if overrides.best:
            blueprint = attrs.evolve(blueprint, longest_segment=pricing.LONGEST_SEGMENT_FOR_BEST)
        left = max(self.left - blueprint.profile_error, _LEAST_SHARE * self.left) / blueprint.alpha
        if task.is_unitary:
            left = min(left, UNAMPLIFIED_ERROR)
        blueprint = blueprint.with_polynomials(share * left)
        left = max(left - blueprint.polynomial_error, _LEAST_SHARE * left)
        return self.finished(blueprint, left, workspace)

    def compares(self, kernel: Kernel | None) -> bool:
        """Whether its weights may be made by comparisons."""
        bitsize = kernel.grid.bitsize if kernel else 0
        return uses_comparison(self.task.system, bitsize, self.overrides)

    def variants(self, share: float) -> Iterator[tuple["Schrodingerization", Kernel | None]]:
        """Itself with its kernel, and those that are tried too if only T gates count.

        They choose the kernel as if qubits were free, with comparisons and without, or scarce. For
        `best` the one that is most often cheapest comes first.
        """
        overrides, given, seen = self.overrides, self.overrides.by_comparison, []
        styles: list[tuple[bool, float] | None] = [(True, 1.0), (False, 1.0)]
        styles = [*styles, (False, pricing.SCARCE_QUBIT)] if overrides.max_qubits else styles[:1]
        styles.insert(int(bool(overrides.best)), None)
        for style in styles if overrides.is_about_t_gates else [None]:
            other, per_qubit = self, None
            if style:
                choices = attrs.evolve(
                    overrides, by_comparison=style[0] if given is None else given
                )
                other, per_qubit = attrs.evolve(self, overrides=choices), style[1]
            try:
                kernel = other.kernel(share, per_qubit)
            except TooPreciseError:
                if style:
                    continue
                raise
            if (other.compares(kernel), kernel) not in seen:
                seen.append((other.compares(kernel), kernel))
                yield other, kernel
            if overrides.best and not overrides.max_qubits and seen[0][0] == self.compares(kernel):
                return  # Its own would differ from that only in sparing qubits.

    def _forms(self, kernel: Kernel | None) -> tuple[bool, ...]:
        """The values of `by_modes` to try. The paper's circuit is left only when `best` asks."""
        is_short = kernel and kernel.grid.bitsize <= MOST_MODE_BITS
        has_modes = all(generator.h1.terms for generator in self.task.system.queried)
        is_open = self.overrides.best and self.overrides.by_comparison is not None
        return (True, False) if is_open and is_short and has_modes else (False,)

    def families(self, *, thorough: bool) -> Iterator[Family]:
        system = self.task.system
        is_small = thorough and 10 * system.h1_alpha + system.h2_alpha < _SMALL_TAU
        is_small &= system.bitsize <= pricing.SIMULABLE_QUBITS and len(system.queried) <= 8
        for profile_share in _PROFILE_SHARES[: None if is_small and system.h1_alpha else 1]:
            is_slow = False
            try:
                for variant, kernel in self.variants(profile_share):
                    shares = _POLYNOMIAL_SHARES[: None if is_small else 1]
                    for share, by_modes in itertools.product(shares, variant._forms(kernel)):
                        yield functools.partial(variant.blueprint, kernel, share, by_modes)
                    is_slow |= (variant is self or bool(self.overrides.best)) and _is_slow(kernel)
            except InputError:
                if profile_share == _PROFILE_SHARES[0]:
                    raise
            if is_slow:
                break


def _is_slow(kernel: Kernel | None) -> bool:
    """Whether another search for such a kernel would be slow, and whole qubits no longer matter."""
    return bool(kernel and kernel.grid.support_bitsize > 8)

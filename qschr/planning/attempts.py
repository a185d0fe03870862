"""The attempts that Schrödingerization offers for a task: its ways to share out the error."""

import functools
from collections.abc import Callable, Iterator
from typing import TypeAlias

import attrs

from bloqs.core.rounding import round_down, round_up
from qschr import pricing
from qschr.errors import InputError, TooPreciseError
from qschr.planning.assemble import Blueprint, SequenceShape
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
class Schrodingerization:
    """The choices that follow once the system is fixed."""

    task: Task
    profile: Profile
    overrides: Overrides
    alphas: Alphas
    may_halve: bool = False

    @property
    def _is_halved(self) -> bool:
        """Pieces of time differ, so the two halves of several would not share their queries."""
        is_even = not (self.overrides.segments or 0) % 2
        return self.may_halve and is_even and len(self.task.system.queried) == 1

    @property
    def _left(self) -> float:
        task = self.task
        left = task.allowance.relative * (1 - AMPLIFICATION_SHARE) - sum(attrs.astuple(task.spent))
        least = _LEAST_SHARE * task.allowance.relative if left <= 0 else 0.0
        return round_down(task.ratio * max(left, least), 10)

    def kernel(self, share: float, per_qubit: float | None = None) -> Kernel | None:
        """The profile on its grid, within this share of the error."""
        task, overrides, tolerance = self.task, self.overrides, share * self._left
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
            task.system, search, self.alphas, overrides, per_qubit, halved=self._is_halved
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
        self, kernel: Kernel | None, share: float, workspace: int | None = None
    ) -> Blueprint:
        """The attempt, with this share of the remaining error for the polynomial.

        Unless its tables are given a workspace, they get one only where it is worth its qubits.
        """
        task, overrides = self.task, self.overrides
        alpha, used = (kernel.alpha, kernel.error) if kernel else (1.0, 0.0)
        left = max(self._left - used, _LEAST_SHARE * self._left) / alpha
        if task.is_unitary:
            left = min(left, UNAMPLIFIED_ERROR)
        shapes = [SequenceShape(overrides.segments, overrides.degree) for _ in task.system.queried]
        blueprint = draft(task, kernel, self.profile.name, self.compares(kernel), shapes)
        blueprint = attrs.evolve(blueprint, halved=self._is_halved).with_polynomials(share * left)
        left = max(left - blueprint.polynomial_error, _LEAST_SHARE * left)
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
                self.task.allowance.epsilon, floor / left, blueprint.has_coarse_rotations
            )
        coarse = blueprint.with_coarsest_precision(left, floor)
        narrow = coarse.narrowed() if blueprint.workspace is None else coarse
        return (
            narrow if narrow.gate_error() <= left else narrow.with_coarsest_precision(left, floor)
        )

    def compares(self, kernel: Kernel | None) -> bool:
        """Whether its weights may be made by comparisons."""
        bitsize = kernel.grid.bitsize if kernel else 0
        return uses_comparison(self.task.system, bitsize, self.overrides)

    def variants(self, share: float) -> Iterator[tuple["Schrodingerization", Kernel | None]]:
        """Itself with its kernel, and then those that are tried too if a width is asked for.

        They choose the kernel as if qubits were free, with comparisons and without, or scarce.
        """
        yield self, (kernel := self.kernel(share))
        seen, given = [(self.compares(kernel), kernel)], self.overrides.by_comparison
        styles = (True, 1.0), (False, 1.0), (False, pricing.SCARCE_QUBIT)
        for compares, per_qubit in styles if self.overrides.max_qubits else ():
            choices = attrs.evolve(
                self.overrides, by_comparison=compares if given is None else given
            )
            other = attrs.evolve(self, overrides=choices)
            try:
                kernel = other.kernel(share, per_qubit)
            except TooPreciseError:
                continue
            if (other.compares(kernel), kernel) not in seen:
                seen.append((other.compares(kernel), kernel))
                yield other, kernel

    def families(self, *, thorough: bool) -> Iterator[Family]:
        """Those for the usual shares and, if `thorough`, for the others on a small system."""
        system = self.task.system
        is_small = thorough and 10 * system.h1_alpha + system.h2_alpha < _SMALL_TAU
        is_small &= system.bitsize <= pricing.SIMULABLE_QUBITS and len(system.queried) <= 8
        for profile_share in _PROFILE_SHARES[: None if is_small and system.h1_alpha else 1]:
            is_slow = False
            try:
                for variant, kernel in self.variants(profile_share):
                    for polynomial_share in _POLYNOMIAL_SHARES[: None if is_small else 1]:
                        yield functools.partial(variant.blueprint, kernel, polynomial_share)
                    is_slow = is_slow or (variant is self and _is_slow(kernel))
            except InputError:
                if profile_share == _PROFILE_SHARES[0]:
                    raise
            if is_slow:
                break


def _is_slow(kernel: Kernel | None) -> bool:
    """Whether another search for such a kernel would be slow, and whole qubits no longer matter."""
    return bool(kernel and kernel.grid.support_bitsize > 8)

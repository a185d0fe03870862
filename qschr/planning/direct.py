"""The attempts that a direct polynomial offers, for a Hermitian A."""

import functools
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np

from bloqs import Attempt, ModePhase, PrepareState, WalkPowers, WeightedPropagator
from bloqs.core.table import bits_for
from qschr.errors import TooLargeError, TooPreciseError
from qschr.planning.assemble import Blueprint
from qschr.planning.attempts import Family, Method
from qschr.planning.plan import PlannedPiece
from qschr.planning.series import MAX_DEGREE, Recipe, Series, Spectrum, draft_series, least_series
from qschr.planning.task import Task
from qschr.planning.tradeoff import LARGEST_ALPHA, uses_comparison
from qschr.reductions.direct import Blocks, refusal
from qschr.reductions.system import Generator, System, TermSum

NO_PROFILE = "none"
_SERIES_SHARE = 0.6  # Of the error. The rotations' cost rises about as fast in theirs.
_LEAST_ALPHA = 1.003  # A step for less would be all but vertical.
_STEPS_OF_PREPARATION = 30  # About what the states cost, in choosing alpha.


def spectrum_of(system: System) -> Spectrum:
    """That of a system of `Blocks`, which is refused unless it is Hermitian."""
    (generator,), blocks = system.generators, system.enlarged
    assert isinstance(blocks, Blocks)
    if generator.h2.terms:
        raise refusal("A is not Hermitian")
    h1, (low, high) = generator.h1, generator.bounds
    return Spectrum(
        tau=float(h1.alpha),
        gap=float(h1.identity + h1.alpha - high),
        reach=float(high - low),
        top=float(high),
        kinds=blocks.kinds,
        sizes=tuple(blocks.sizes(float(high)).tolist()),
    )


def hermitian_generator(system: System) -> Generator:
    """One whose HAM-T encodes the terms of A T. It holds -H2, and needs no p without H1."""
    (generator,), zero = system.queried, Fraction(0)
    terms = tuple(term._replace(weight=-term.weight) for term in generator.h1.terms)
    return attrs.evolve(generator, h1=TermSum(zero, ()), h2=TermSum(zero, terms))


@attrs.frozen(eq=False, kw_only=True)
class DirectBlueprint(Blueprint):
    """It has a series in place of a kernel and of phase sequences."""

    series: Series

    @cached_property
    def evolution(self) -> WalkPowers | None:
        if not (degree := self.series.recipe.degree):
            return None
        return WalkPowers.up_to(self.ham_t(hermitian_generator(self.system)), degree)

    @property
    def alpha(self) -> float:
        return self.series.alpha

    @property
    def polynomial_error(self) -> float:
        return self.series.error / self.alpha

    @property
    def design_error(self) -> float:
        return self.series.error

    @property
    def recipe(self) -> Recipe:
        return self.series.recipe

    @property
    def tau(self) -> float:
        return self.series.spectrum.tau

    @property
    def pieces(self) -> tuple[PlannedPiece, ...]:
        time, degree = self.system.enlarged.model.time, self.series.recipe.degree
        return (PlannedPiece(start=0.0, end=time, segments=1, degree=degree),) if degree else ()

    @cached_property
    def attempt(self) -> Attempt:
        system, rows, precision = self.system, self.series.rows, self.precision
        powers = self.evolution.powers if self.evolution else np.zeros(1, int)
        weights = np.zeros((2 ** bits_for(len(rows)), len(powers)))
        weights[len(rows) :, 0] = 1
        weights[: len(rows), np.unique(powers, return_index=True)[1]] = rows
        outputs = self.series.outputs
        propagator = WeightedPropagator(
            phase=ModePhase(0, 0, system.generators[0].h2.identity, precision=precision),
            output=PrepareState(outputs, precision=precision) if len(outputs) > 1 else None,
            weights=weights,
            by_comparison=self.by_comparison,
            max_temporaries=self.max_temporaries,
            **self.common_parts(),
        )
        return Attempt(system.initial_state(precision, self.max_temporaries), propagator)


def direct_draft(task: Task, series: Series, by_comparison: bool) -> DirectBlueprint:
    """The blueprint for a series, before its precision is chosen."""
    if not series.rows.any(axis=1).all():
        raise ValueError("a series has no terms")
    return DirectBlueprint(
        system=task.system,
        kernel=None,
        profile=NO_PROFILE,
        by_comparison=by_comparison,
        sequences=(),
        series=series,
        system_error=task.propagator_error,
    )


@attrs.frozen(eq=False)
class DirectPolynomial(Method):
    """A Chebyshev series of the walk on A itself, with no p register."""

    @cached_property
    def _spectrum(self) -> Spectrum:
        return spectrum_of(self.task.system)

    @property
    def _tolerance(self) -> float:
        return _SERIES_SHARE * self.left

    def _drafts(self) -> list[Recipe]:
        """The series without a step, and the one with a step that promises the fewest queries."""

        @functools.cache
        def at(step: int) -> tuple[float, Recipe | None]:
            alpha, attempts = self.alphas(step)
            is_sensible = _LEAST_ALPHA < alpha < LARGEST_ALPHA
            draft = draft_series(self._spectrum, self._tolerance, alpha) if is_sensible else None
            return attempts * (draft.degree + _STEPS_OF_PREPARATION) if draft else math.inf, draft

        step = next((step for step in range(4) if at(step)[1]), 0)
        for direction in (-1, 1):
            while at(step + direction)[0] < at(step)[0]:
                step += direction
        found = draft_series(self._spectrum, self._tolerance, None), at(step)[1]
        return [draft for draft in dict.fromkeys(found) if draft]

    def _blueprint(self, draft: Recipe, compares: bool, workspace: int | None) -> Blueprint:
        series = least_series(self._spectrum, draft, self._tolerance)
        if series.error > self._tolerance:
            raise TooPreciseError(
                f"The direct polynomial cannot certify epsilon = {self.task.allowance.epsilon:.2g} "
                "in double precision.",
                series.error / self._tolerance,
                "",
            )
        blueprint = self.switched(direct_draft(self.task, series, compares))
        return self.finished(blueprint, (self.left - series.error) / series.alpha, workspace)

    def families(self, *, thorough: bool) -> Iterator[Family]:
        if not (drafts := self._drafts()):
            if self._spectrum.rough_degree(self._tolerance, 2.0) < MAX_DEGREE / 2:
                raise TooPreciseError("The direct polynomial's series does not converge.", 10, "")
            raise TooLargeError(
                f"The direct polynomial's degree would be above {MAX_DEGREE:,}, which is too long "
                "a table. Use fewer points or a shorter time, or leave out direct."
            )
        for draft in drafts:
            # That takes qubits for p and for its ramp. Here there is an index and a few ancillas.
            bitsize = bits_for(draft.degree + 1) // 2 + 2
            usual = uses_comparison(self.task.system, bitsize, self.overrides)
            is_free = self.overrides.by_comparison is None and self.overrides.is_about_t_gates
            for compares in (usual, not usual) if is_free else (usual,):
                yield functools.partial(self._blueprint, draft, compares)

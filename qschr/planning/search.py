"""The one search for the cheapest circuit, with its width as a constraint.

A purpose says how well an attempt must give u(T), and what is built around it. A family is one
attempt as a function of its workspace: the temporaries that its tables may take. More of them make
it wider and cheaper. Families differ in the choices that have no such order, such as rotations
against comparisons, and which of them are tried does not depend on the width. With `best`
the search is run for each method, and only T gates count.
"""

import abc
import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import ClassVar, Generic, Protocol, Self, TypeVar

import attrs

from bloqs.core.base import GateBloq, tally
from qschr.errors import InputError, TooLargeError, TooPreciseError
from qschr.planning.assemble import Blueprint
from qschr.planning.attempts import Family, Schrodingerization
from qschr.planning.direct import DirectPolynomial
from qschr.planning.methods import OPTIMAL, Choice, choices
from qschr.planning.plan import Overrides
from qschr.planning.task import Task, make_task
from qschr.planning.tradeoff import Alphas
from qschr.pricing import ANY_WORKSPACE, LONGEST_NARROW_TABLE, as_number
from qschr.problems.model import Model
from qschr.profiles import Profile
from qschr.progress import MANY_TERMS, counting
from qschr.reductions.allowance import Allowance
from qschr.reductions.base import choosing

_CONTENDING = 1.02  # A read-out's window comes in whole steps, which moves its count by less.
# A closed form needs half as much mu_max again, or more. So it wins only where that matters little:
# in a circuit of a few queries, or where H2 sets their number.
_TELLING_SHARE = 0.4
_FAR_BEHIND = 2.0  # The shares of the error change a method's count by less.


class _HasCircuit(Protocol):
    @property
    def circuit(self) -> GateBloq: ...


_Result = TypeVar("_Result", bound=_HasCircuit)


@attrs.frozen(eq=False)
class Candidate(Generic[_Result]):
    """A circuit that serves a purpose.

    Attributes:
        error: Its error bound, or what was asked for if it meets that. This is ranked first.
        price: It ranks candidates, unless only T gates count.
        work: The same without any regard to width. It goes as the T gates, and is quick to find.
        blueprint: That of its attempt.
        finish: Completes the circuit and its record.
        runs: How often the circuit is expected to run.
    """

    error: float
    price: float
    work: float
    blueprint: Blueprint
    finish: Callable[[], _Result]
    runs: float = 1.0

    @cached_property
    def result(self) -> _Result:
        """What `finish` gives."""
        return self.finish()

    @property
    def qubits(self) -> int:
        """The width that a report gives."""
        circuit = self.result.circuit
        return circuit.signature.n_qubits() + tally(circuit, exact=False).temporaries

    @property
    def t_count(self) -> float:
        """That of all its runs."""
        return self.runs * as_number(tally(self.result.circuit, exact=False).t_count)


@attrs.frozen(eq=False)
class Purpose(abc.ABC, Generic[_Result]):
    """What an attempt is for: to be amplified, or to have its amplitude estimated."""

    model: Model
    profile: Profile
    overrides: Overrides

    is_thorough: ClassVar[bool]
    """Whether a small circuit is worth trying with several shares of the error."""

    @abc.abstractmethod
    def allowance(self) -> Allowance:
        """The error that the attempt may make."""

    @abc.abstractmethod
    def alphas(self, task: Task) -> Alphas:
        """The subnormalisations that suit it, and the attempts that each would take."""

    @abc.abstractmethod
    def candidate(self, task: Task, blueprint: Blueprint) -> Candidate[_Result]:
        """The whole circuit around this attempt."""

    @property
    def may_halve(self) -> bool:
        """Whether it can do with the two halves of the evolution, which share their queries."""
        return False

    def tabulated(self, longest_table: int | None) -> Self:
        """With tables for its own formulas of up to this many entries, or itself if it has none."""
        return self


def _widths(at: Callable[[int | None], Candidate], overrides: Overrides) -> Iterator[Candidate]:
    """A family's usual candidate, its narrowest, and those met on the way to the widest to fit."""
    max_qubits = overrides.max_qubits
    yield at(ANY_WORKSPACE if overrides.best and not max_qubits else None)
    if not max_qubits:
        return
    yield (narrowest := at(0))
    if narrowest.qubits > max_qubits:
        return
    fits, workspace = 0, max_qubits - narrowest.result.circuit.signature.n_qubits()
    too_wide, step = workspace + 1, 1
    while fits < workspace:
        yield (candidate := at(workspace))
        if (excess := candidate.qubits - max_qubits) > 0:
            too_wide, step = workspace, max(2 * step, excess)
        else:
            fits = workspace
        workspace = max(too_wide - step, (fits + too_wide) // 2)


@attrs.define
class _Search:
    """All that was found for one method, with each purpose's first refusal.

    Attributes:
        tasks: By the reductions, the purpose and the longest table. Methods share them.
        rivals: The winners of the methods before it.
    """

    choice: Choice
    overrides: Overrides
    tasks: dict[tuple, Task]
    rivals: list[Candidate]
    found: list[Candidate] = attrs.Factory(list)
    refusals: dict[Purpose, InputError] = attrs.Factory(dict)
    has_formula: bool = False
    is_beaten: bool = False

    @contextlib.contextmanager
    def _refusable(self, purpose: Purpose) -> Iterator[None]:
        try:
            yield
        except InputError as refusal:
            self.refusals.setdefault(purpose, refusal)

    def _task(self, purpose: Purpose, longest_table: int | None) -> Task:
        ways = {"fast_forward": self.choice.fast_forward, "direct": self.choice.direct}
        if (key := (*ways.values(), purpose, longest_table)) not in self.tasks:
            decide = choosing(dict(self.overrides.given + self.overrides.implied) | ways)
            self.tasks[key] = make_task(purpose.model, purpose.allowance(), decide, longest_table)
        return self.tasks[key]

    def _add(self, purpose: Purpose, longest_table: int | None) -> None:
        def at(family: Family, workspace: int | None) -> Candidate:
            return purpose.candidate(task, family(workspace))

        with self._refusable(purpose):
            task = self._task(purpose, longest_table)
            self.has_formula |= task.has_formula_within(LONGEST_NARROW_TABLE)
            method = (DirectPolynomial if self.choice.direct else Schrodingerization)(
                task, self.choice.profile, self.overrides, purpose.alphas(task), purpose.may_halve
            )
            for family in method.families(thorough=purpose.is_thorough):
                with self._refusable(purpose):
                    if self.rivals and not self.found and self._loses(at(family, ANY_WORKSPACE)):
                        self.is_beaten = True
                        return
                    self.found.extend(_widths(functools.partial(at, family), self.overrides))

    def _loses(self, widest: Candidate) -> bool:
        """Whether a method's first candidate, at any width, is too far behind to catch up."""
        rivals = (rival for rival in self.rivals if rival.error <= widest.error)
        return any(_FAR_BEHIND * rival.work < widest.work for rival in rivals)

    def run(self, purposes: Sequence[Purpose]) -> None:
        for purpose in purposes:
            self._add(purpose, None)
            if self.is_beaten:
                return
        for purpose in purposes if self.overrides.max_qubits and self.tasks else ():
            narrow = purpose.tabulated(LONGEST_NARROW_TABLE)
            if narrow is not purpose or self.has_formula:
                self._add(narrow, LONGEST_NARROW_TABLE)

    @property
    def winner(self) -> Candidate | None:
        """The cheapest that fits."""
        found, max_qubits = self.found, self.overrides.max_qubits
        if not self.overrides.is_about_t_gates:
            return min(found, key=lambda c: (c.error, c.price), default=None)
        if max_qubits:
            found = [candidate for candidate in found if candidate.qubits <= max_qubits]
        elif found:  # Counting a whole read-out is slow, so only the contenders are.
            least = min(candidate.error for candidate in found)
            found = [candidate for candidate in found if candidate.error == least]
            most = _CONTENDING * min(candidate.work for candidate in found)
            found = [candidate for candidate in found if candidate.work <= most]
        return min(found, key=_by_t_gates, default=None)


def _by_t_gates(candidate: Candidate) -> tuple[float, float, int]:
    return candidate.error, candidate.t_count, candidate.qubits


def _stands_a_chance(choice: Choice, searches: list[_Search]) -> bool:
    """A kernel in closed form does not, if `optimal` was beaten or mu_max sets its cost."""
    rival = OPTIMAL._replace(fast_forward=choice.fast_forward)
    optimal = next((search for search in searches if search.choice == rival), None)
    if optimal is None or not (winner := optimal.winner):
        return not (optimal and optimal.is_beaten)
    return bool(winner.blueprint.kernel) and winner.blueprint.share_of_mu_max < _TELLING_SHARE


def cheapest(purposes: Sequence[Purpose[_Result]], max_qubits: int | None = None) -> _Result:
    """The best circuit that serves one of the purposes, of which the last is the least demanding.

    Within a width that is the one with the fewest T gates. If none fits, the error names the least
    width at which one would. Any other refusal is passed on only if there is no circuit at all.
    """
    model, profile = purposes[0].model, purposes[0].profile
    overrides = attrs.evolve(purposes[0].overrides, max_qubits=max_qubits)
    terms = sum(len(part.weights) for part in (model.fixed, *(p for _, p in model.varying)))
    label = f"Planning for {terms:,} terms" if terms >= MANY_TERMS else "Planning"
    label = f"Planning within {max_qubits} qubits" if max_qubits else label
    is_direct = ("direct", True) in overrides.given
    is_slow = overrides.is_about_t_gates or terms >= MANY_TERMS or is_direct
    tasks: dict[tuple, Task] = {}
    searches: list[_Search] = []
    winners: list[Candidate] = []
    with counting(label, " circuits", show=is_slow):
        for choice in choices(profile, overrides):
            if choice.direct or _stands_a_chance(choice, searches):
                searches.append(search := _Search(choice, overrides, tasks, winners[:]))
                search.run(purposes)
                winners += [winner] if (winner := search.winner) else []
    if winners:
        return (min(winners, key=_by_t_gates) if winners[1:] else winners[0]).result
    if not (found := [candidate for search in searches for candidate in search.found]):
        # That a special method does not apply is the least telling reason.
        raise min(searches, key=lambda search: search.choice.direct).refusals[purposes[-1]]
    least = min(candidate.qubits for candidate in found)
    raise TooLargeError(
        f"No circuit fits in max_qubits = {max_qubits}: the narrowest that can be planned has "
        f"{least} qubits. Use max_qubits = {least} or more, or ask for less accuracy."
    )


def way_out(
    refusal: TooPreciseError,
    name: str,
    asked: float,
    plan_for: Callable[[float], object],
    loosest: float = math.inf,
) -> str:
    """A sentence with a looser accuracy, of this name, for which planning was seen to succeed."""
    trial, excess, advice = asked, refusal.excess, [refusal.remedy] if refusal.remedy else []
    with contextlib.suppress(InputError):
        while trial < loosest and trial * excess < 2 * loosest:
            trial = min(loosest, float(f"{2.5 * trial * max(1.0, excess):.0e}"))
            try:
                plan_for(trial)
            except TooPreciseError as error:
                excess = error.excess
            else:
                advice.insert(0, f"use {name} = {trial:g} or more")
                break
    sentence = ", or ".join(advice) or f"no {name} is within reach"
    return f"{sentence[0].upper()}{sentence[1:]}."

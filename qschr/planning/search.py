"""The one search for the cheapest circuit, with its width as a constraint.

A purpose says how well an attempt must give u(T), and what is built around it. A family is one
attempt as a function of its workspace: the temporaries that its tables may take. More of them make
it wider and cheaper. Families differ in the choices that have no such order, such as rotations
against comparisons, and which of them are tried does not depend on the width.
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
from qschr.planning.plan import Overrides
from qschr.planning.task import Task, make_task
from qschr.planning.tradeoff import Alphas
from qschr.pricing import LONGEST_NARROW_TABLE, as_number
from qschr.problems.model import Model
from qschr.profiles import Profile
from qschr.progress import MANY_TERMS, counting
from qschr.reductions.allowance import Allowance
from qschr.reductions.base import choosing


class _HasCircuit(Protocol):
    @property
    def circuit(self) -> GateBloq: ...


_Result = TypeVar("_Result", bound=_HasCircuit)


@attrs.frozen(eq=False)
class Candidate(Generic[_Result]):
    """A circuit that serves a purpose.

    Attributes:
        error: Its error bound, or what was asked for if it meets that. This is ranked first.
        price: It ranks candidates if no width is asked for.
        finish: Completes the circuit and its record.
        runs: How often the circuit is expected to run.
    """

    error: float
    price: float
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


def _widths(at: Callable[[int | None], Candidate], max_qubits: int | None) -> Iterator[Candidate]:
    """A family's usual candidate, its narrowest, and those met on the way to the widest to fit."""
    yield at(None)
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
class _Candidates:
    """All that were found, with the tasks that they came from and each purpose's first refusal."""

    found: list[Candidate] = attrs.Factory(list)
    tasks: list[Task] = attrs.Factory(list)
    refusals: dict[Purpose, InputError] = attrs.Factory(dict)

    @contextlib.contextmanager
    def _refusable(self, purpose: Purpose) -> Iterator[None]:
        try:
            yield
        except InputError as refusal:
            self.refusals.setdefault(purpose, refusal)

    def add(self, purpose: Purpose, max_qubits: int | None, longest_table: int | None) -> None:
        overrides = attrs.evolve(purpose.overrides, max_qubits=max_qubits)

        def at(family: Family, workspace: int | None) -> Candidate:
            return purpose.candidate(task, family(workspace))

        with self._refusable(purpose):
            decide = choosing(dict(overrides.given + overrides.implied))
            task = make_task(purpose.model, purpose.allowance(), decide, longest_table)
            self.tasks.append(task)
            alphas = purpose.alphas(task)
            method = Schrodingerization(task, purpose.profile, overrides, alphas, purpose.may_halve)
            for family in method.families(thorough=purpose.is_thorough):
                with self._refusable(purpose):
                    for candidate in _widths(functools.partial(at, family), max_qubits):
                        self.found.append(candidate)


def cheapest(purposes: Sequence[Purpose[_Result]], max_qubits: int | None = None) -> _Result:
    """The best circuit that serves one of the purposes, of which the last is the least demanding.

    Within a width that is the one with the fewest T gates. If none fits, the error names the least
    width at which one would. Any other refusal is passed on only if there is no circuit at all.
    """
    model, candidates = purposes[0].model, _Candidates()
    terms = sum(len(part.weights) for part in (model.fixed, *(p for _, p in model.varying)))
    label = (
        f"Planning within {max_qubits} qubits" if max_qubits else f"Planning for {terms:,} terms"
    )
    with counting(label, " circuits", show=bool(max_qubits) or terms >= MANY_TERMS):
        for purpose in purposes:
            candidates.add(purpose, max_qubits, None)
        longest = LONGEST_NARROW_TABLE
        has_formula = any(task.has_formula_within(longest) for task in candidates.tasks)
        for purpose in purposes if max_qubits and candidates.tasks else ():
            if (narrow := purpose.tabulated(longest)) is not purpose or has_formula:
                candidates.add(narrow, max_qubits, longest)
    if not (found := candidates.found):
        raise candidates.refusals[purposes[-1]]
    if not max_qubits:
        return min(found, key=lambda c: (c.error, c.price)).result
    if fitting := [candidate for candidate in found if candidate.qubits <= max_qubits]:
        return min(fitting, key=lambda c: (c.error, c.t_count, c.qubits)).result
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

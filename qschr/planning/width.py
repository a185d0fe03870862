"""The fewest T gates within a width.

A family is one plan as a function of its workspace: the temporaries that its tables may take. More
of them make it wider and cheaper. Families differ in the choices that have no such order, such as
rotations against comparisons, and which of them are tried does not depend on the width.
"""

from collections.abc import Callable, Iterable
from typing import Generic, TypeAlias, TypeVar

import attrs

from bloqs.core.base import GateBloq, tally
from qschr.errors import InputError, TooLargeError
from qschr.pricing import as_number

_Value = TypeVar("_Value")


@attrs.frozen(eq=False)
class Option(Generic[_Value]):
    """A planned circuit.

    Attributes:
        value: What the planner returns if it is chosen.
        error: Its error bound, or the one that was asked for if it meets that.
        runs: How often it is expected to run.
    """

    value: _Value
    circuit: GateBloq
    error: float
    runs: float = 1.0

    @property
    def qubits(self) -> int:
        """The width that a report gives."""
        return self.circuit.signature.n_qubits() + tally(self.circuit, exact=False).temporaries

    @property
    def rank(self) -> tuple[float, float, int]:
        """Lower is better."""
        t_count = as_number(tally(self.circuit, exact=False).t_count)
        return self.error, self.runs * t_count, self.qubits


Family: TypeAlias = Callable[[int | None], Option[_Value]]
"""It takes the workspace, or None for the one that it would choose were there no limit."""


def _tried(family: Family[_Value], max_qubits: int) -> Iterable[Option[_Value]]:
    """Its usual plan, its narrowest, and those met in looking for the widest that fits."""
    yield family(None)
    yield (narrowest := family(0))
    if narrowest.qubits > max_qubits:
        return
    fits, workspace = 0, max_qubits - narrowest.circuit.signature.n_qubits()
    too_wide, step = workspace + 1, 1
    while fits < workspace:
        yield (option := family(workspace))
        if (excess := option.qubits - max_qubits) > 0:
            too_wide, step = workspace, max(2 * step, excess)
        else:
            fits = workspace
        workspace = max(too_wide - step, (fits + too_wide) // 2)


def fewest_t_gates(families: Iterable[Family[_Value]], max_qubits: int) -> _Value:
    """The best option that fits. If none does, the error names the least width at which one would.

    A family may refuse, or the making of one. That is passed on only if there is no option at all.
    """
    options: list[Option[_Value]] = []
    refusals: list[InputError] = []
    try:
        for family in families:
            try:
                for option in _tried(family, max_qubits):
                    options.append(option)
            except InputError as refusal:
                refusals.append(refusal)
    except InputError as refusal:
        refusals.append(refusal)
    if not options:
        raise refusals[0]
    if fitting := [option for option in options if option.qubits <= max_qubits]:
        return min(fitting, key=lambda option: option.rank).value
    least = min(option.qubits for option in options)
    raise TooLargeError(
        f"No circuit fits in max_qubits = {max_qubits}: the narrowest that can be planned has "
        f"{least} qubits. Use max_qubits = {least} or more, or ask for less accuracy."
    )

"""The weak form of a system: Hermitian and skew entries, each with one function of the time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qschr.functions import moving
from qschr.functions.expression import Expression, constant
from qschr.functions.given import as_time_function
from qschr.functions.time import ONE, TimeFunction
from qschr.problems.pde.grid import Grid
from qschr.problems.typed.box import Domain
from qschr.problems.typed.coefficient import ZERO, Coefficient
from qschr.problems.typed.lattice import wall_weights
from qschr.problems.typed.normal import Form, Slot, symmetrised
from qschr.problems.typed.reading import quoting


class Wall(NamedTuple):
    """One end of an axis, 0 or 1, and how many derivatives the term had that left a part there."""

    axis: int
    end: int
    derivatives: int


class Entry(NamedTuple):
    """The integral of conj(test) coefficient trial, plus its adjoint or, if skew, minus that.

    Attributes:
        wall: If set, it is the integral over that wall.
        is_centred: Whether it belongs to a tensor with entries off its diagonal. All of those are
            taken at the same places, so that the sum has the tensor's sign.
    """

    test: Slot
    trial: Slot
    coefficient: Expression
    is_skew: bool = False
    wall: Wall | None = None
    is_centred: bool = False
    texts: tuple[str, ...] = ()

    @property
    def order(self) -> int:
        """The number of its derivatives."""
        return len(self.test.orders + self.trial.orders)

    @property
    def name(self) -> str:
        """What an error calls its coefficient."""
        return f"The coefficient of '{self.texts[0]}'" if self.texts else "A coefficient"


def _at_walls(form: Form, box: Domain) -> Iterator[tuple[Wall, Coefficient]]:
    """What integrating by parts leaves on a wall at which neither field is 0."""
    axes, own = form.axes, box.grids[form.test.field]
    if not axes or own.is_ring(axis := axes[0]):
        return
    sides = zip(own.sides[axis], box.grids[form.trial.field].sides[axis], strict=True)
    for end, (edge, other) in enumerate(sides):
        if edge.condition[1] and other.condition[1] and len(axes) == 1:
            is_closed = bool(form.test.orders) and not edge.is_open
            yield Wall(axis, end, 1), form.coefficient * ((end - 0.5) * (-1 if is_closed else 1))
        elif other.rate and form.test.orders == form.trial.orders == (axis,):
            depth = sum(d * weight for d, weight in wall_weights(2, box.order).items())
            lag = float(depth * own.spacing[axis])
            yield Wall(axis, end, 2), form.coefficient * (-other.rate / (1 + other.rate * lag))


def in_time(
    coefficient: Coefficient, grid: Grid, time: float, name: str
) -> Iterator[tuple[TimeFunction, Expression]]:
    """As a sum of products of space and of real functions of the time.

    Where its formula separates, none of those is always negative.
    """
    whole = coefficient.expression
    if "t" not in whole.variables:
        if coefficient:
            yield ONE, whole
        return
    for formula, space in moving.products(whole, grid.extent, time, name):
        if isinstance(formula, TimeFunction):
            yield formula, space
            continue
        if not Coefficient.of(formula).expanded(lambda _: True):
            continue  # Its terms cancel, and their rounding would be taken for a function.
        function = as_time_function(formula, name, time)
        for part, unit in ((function.apply("real"), 1), (function.apply("imag"), 1j)):
            if part.is_steady:
                if part.value:
                    yield ONE, space * constant(unit * part.value)
            elif part.values.max() <= 0:
                negated = as_time_function(-part.formula, name, time)
                yield negated.trusted() if part.is_trusted else negated, space * -unit
            else:
                yield part, space * unit


def entries_of(
    forms: Sequence[Form], box: Domain, time: float
) -> list[tuple[TimeFunction, list[Entry]]]:
    """Gathered by their function of the time."""
    letters = box.grid.names
    weak: dict[tuple[Slot, Slot, Wall | None], tuple[Coefficient, tuple[str, ...]]] = {}

    def add(test: Slot, trial: Slot, wall: Wall | None, more: Coefficient, texts: tuple) -> None:
        old, quoted = weak.get((test, trial, wall), (ZERO, ()))
        weak[test, trial, wall] = old + more, quoted + texts

    for form in forms:
        for part in symmetrised(form, letters) if len(form.axes) == 1 else [form]:
            sign = (-1) ** len(part.test.orders)
            add(part.test, part.trial, None, part.coefficient * sign, form.texts)
        for wall, value in _at_walls(form, box):
            add(Slot(form.test.field), Slot(form.trial.field), wall, value, form.texts)
    pairs = ((a, b) for (a, b, _), (value, _) in weak.items() if value and a != b)
    centred = {s for a, b in pairs if len(a.orders) == len(b.orders) > 0 for s in (a, b)}
    groups: dict[Expression, tuple[TimeFunction, list[Entry]]] = {}
    for test, trial, where in dict.fromkeys((min(a, b), max(a, b), w) for a, b, w in weak):
        (there, texts), (back, more) = (
            weak.get((a, b, where), (ZERO, ())) for a, b in ((test, trial), (trial, test))
        )
        is_centred = test in centred and len(test.orders) == len(trial.orders)
        for sign in (1, -1):
            mean = (there + back.conjugate() * sign) * (0.25 if test == trial else 0.5)
            with quoting(*texts, *more):
                for function, space in in_time(mean, box.grid, time, "the equation"):
                    entry = Entry(test, trial, space, sign < 0, where, is_centred, texts + more)
                    groups.setdefault(function.formula, (function, []))[1].append(entry)
    return list(groups.values())

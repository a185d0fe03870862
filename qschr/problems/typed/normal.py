"""Terms in the form whose Hermitian part can be read from the coefficients.

Every term becomes ∂ᵅ(c ∂ᵝu), with α and β as alike as can be, and what that leaves over goes to
lower orders. A factor that cannot go inside, such as a material with a jump, weights its field.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from qschr.errors import InputError
from qschr.functions.expression import Expression
from qschr.problems.typed.coefficient import ONE, SAME, ZERO, Coefficient, common_factor
from qschr.problems.typed.linear import Orders, Summand, minus, plus
from qschr.problems.typed.reading import FieldEquation, quoting


class Slot(NamedTuple):
    """Some derivatives of a field."""

    field: int
    orders: Orders = ()


class Form(NamedTuple):
    """∂_test (coefficient ∂_trial field), in the equation of the test's field.

    Attributes:
        texts: The typed terms that it comes from.
    """

    test: Slot
    trial: Slot
    coefficient: Coefficient
    texts: tuple[str, ...] = ()

    @property
    def axes(self) -> Orders:
        """Those of all its derivatives."""
        return tuple(sorted(self.test.orders + self.trial.orders))

    @property
    def is_cross(self) -> bool:
        """Whether it couples two fields."""
        return self.test.field != self.trial.field


def gathered(forms: Sequence[Form]) -> list[Form]:
    """With like ones added up."""
    found: dict[tuple[Slot, Slot], Form] = {}
    for form in forms:
        old = found.get(form[:2], form._replace(coefficient=ZERO, texts=()))
        total = old.coefficient + form.coefficient.expanded()
        found[form[:2]] = Form(form.test, form.trial, total, (*old.texts, *form.texts))
    return [form for form in found.values() if form.coefficient]


def _moved(form: Form, outer: Orders, letters: str) -> tuple[Form, list[Form]]:
    """With these outer derivatives, and the forms of lower order that the move leaves over."""
    rest = []
    while (own := form.test.orders) != outer:
        inwards = [axis for axis in own if own.count(axis) > outer.count(axis)]
        axis = (inwards or [axis for axis in outer if outer.count(axis) > own.count(axis)])[0]
        slope, inner = form.coefficient.derivative(letters[axis]), form.trial.orders
        if inwards:  # ∂(c w) = c ∂w + c' w
            moved, left = (minus(own, axis), plus(inner, axis)), (minus(own, axis), inner, slope)
        else:  # c ∂w = ∂(c w) - c' w
            moved, left = (
                (plus(own, axis), minus(inner, axis)),
                (own, minus(inner, axis), slope * -1),
            )
        rest.append(_like(form, *left))
        form = _like(form, *moved, form.coefficient)
    return form, [part for part in rest if part.coefficient]


def _like(form: Form, outer: Orders, inner: Orders, coefficient: Coefficient) -> Form:
    test, trial = form.test._replace(orders=outer), form.trial._replace(orders=inner)
    return Form(test, trial, coefficient, form.texts)


def _balanced(form: Form, letters: str) -> Iterator[Form]:
    """Forms of the first order stay as they were typed, and so does a flux."""
    axes, outer = form.axes, form.test.orders
    if len(axes) < 2 or len(outer) == len(form.trial.orders) == 1:
        yield form
        return
    for half in (axes[::2], axes[1::2]):
        moved, rest = _moved(form._replace(coefficient=form.coefficient * 0.5), half, letters)
        yield moved
        for part in rest:
            yield from _balanced(part, letters)


def _shared_out(forms: list[Form]) -> list[Form]:
    """With each constant v_xy in u's equation split between ∂_x v_y and ∂_y v_x as best fits.

    That is in proportion to the geometric means of the entries on the diagonal beside each, which
    makes the tensor of an elastic solid definite.
    """
    numbers = {form[:2]: form.coefficient.number for form in forms}
    texts = {form[:2]: form.texts for form in forms}

    def room(test: Slot, trial: Slot) -> float:
        return abs((numbers.get((test, test)) or 0) * (numbers.get((trial, trial)) or 0)) ** 0.5

    def shared(form: Form) -> Form:
        test, trial = form[:2]
        twin = Slot(test.field, trial.orders), Slot(trial.field, test.orders)
        is_mixed = form.is_cross and len({*form.axes}) == len(form.axes) == 2 * len(test.orders)
        total = room(test, trial) + room(*twin)
        is_half = numbers.get(twin) == (numbers[test, trial] or 0) and texts[twin] == form.texts
        if not (is_mixed and is_half and total):
            return form
        return form._replace(coefficient=form.coefficient * (2 * room(test, trial) / total))

    return gathered([*map(shared, forms)])


def symmetrised(form: Form, letters: str) -> list[Form]:
    """A form of the first order, as the mean of c ∂u and ∂(c u) and a term with c'."""
    half = form._replace(coefficient=form.coefficient * 0.5)
    with quoting(*form.texts):
        moved, rest = _moved(half, form.trial.orders, letters)
    return [half, moved, *rest]


class NormalForm(NamedTuple):
    """For z = right u: each field's highest rate is scale (its forms + its damping + its source).

    The energy variable is z / √scale, in which a form stands between two roots of scales.

    Attributes:
        rates: How many derivatives in time each field has.
        dampers: Forms without derivatives, which act on first rates.
    """

    fields: list[str]
    rates: list[int]
    scales: list[Coefficient]
    rights: list[Coefficient]
    forms: list[Form]
    dampers: list[Form]
    sources: list[Coefficient]

    def root(self, field: int) -> Expression:
        """√scale."""
        return self.scales[field].expression.square_root()

    def weight(self, field: int) -> Expression:
        """The energy variable over u."""
        return (self.rights[field] ** 2 * self.scales[field] ** -1).expression.square_root()

    @property
    def is_weighted(self) -> bool:
        """Whether any energy variable is not the user's field."""
        return any(factor.number != 1 for factor in (*self.scales, *self.rights))


def _leading(terms: list[tuple[int, Summand]]) -> list[Summand]:
    """The derivatives of other fields or, if there are none, those of the highest order."""
    most = max((term.order for _, term in terms), default=0)
    cross = [term for row, term in terms if term.order and term.field != row]
    return cross or [term for _, term in terms if term.order == most > 0]


def _with(
    rows: list[FieldEquation], lefts: list[Coefficient], rights: list[Coefficient], letters: str
) -> NormalForm:
    forms: list[Form] = []
    dampers: list[Form] = []
    sources = [ZERO] * len(rows)
    for k, (row, left) in enumerate(zip(rows, lefts, strict=True)):
        for term in (term.times((row.mass * left) ** -1) for term in row.terms):
            if term.field is None:
                sources[k] += term.middle
                continue
            with quoting(term.text):
                for part in term.inside(letters):
                    for piece in _divided(part, rights[term.field], letters):
                        slots = Slot(k, piece.outer), Slot(term.field, piece.inner)
                        form = Form(*slots, piece.middle, (term.text,))
                        (dampers if term.rate else forms).extend(_balanced(form, letters))
    scales = [left * right for left, right in zip(lefts, rights, strict=True)]
    fields, rates = [row.field for row in rows], [row.rate for row in rows]
    forms = _shared_out(gathered(forms))
    return NormalForm(fields, rates, scales, rights, forms, gathered(dampers), sources)


def _divided(term: Summand, right: Coefficient, letters: str) -> Iterator[Summand]:
    """The term as one in z = right u."""
    if not (term.inner and right.variables):
        yield term._replace(middle=term.middle * right**-1)
        return
    form = Form(Slot(0, term.inner), Slot(0), right**-1)
    pending = [form]
    while pending:
        moved, rest = _moved(pending.pop(), (), letters)
        pending += rest
        yield term._replace(middle=term.middle * moved.coefficient, inner=moved.trial.orders)


def _balance(system: NormalForm) -> list[float]:
    """A constant for each field's scale, with which pairs of couplings become skew or symmetric."""
    pairs: dict[tuple, Coefficient] = {}
    for form in (form for form in system.forms if form.is_cross and form.axes):
        key = (form.test.field, form.trial.field, form.axes)
        pairs[key] = pairs.get(key, ZERO) + form.coefficient
    found: dict[int, float] = {}
    for start in range(len(system.fields)):
        pending = [] if start in found else [(start, 1.0)]
        while pending:
            field, found[field] = pending.pop(0)
            for (row, other, axes), there in pairs.items():
                back = pairs.get((other, row, axes))
                if row == field and back and other not in (*found, *dict(pending)):
                    (powers, number), *_ = there.conjugate().terms.items()
                    if ratio := abs(back.terms.get(powers, 0) / number):
                        pending.append((other, found[field] * ratio))
    return [1.0 if abs(found[k] - 1) <= SAME else found[k] for k in range(len(found))]


def system_of(
    rows: list[FieldEquation], letters: str, sign_of: Callable[[Coefficient], int], is_steady: bool
) -> NormalForm:
    """Weights are used where they help. `sign_of` is 0 unless a factor keeps clear of zero."""

    def usable(factor: Coefficient) -> Coefficient:
        bases = (Coefficient({frozenset({p}): 1}) for p in itertools.chain(*factor.terms))
        kept = ONE
        for base in bases:
            kept = kept * base * sign if (sign := sign_of(base)) else kept
        return kept

    ones = [ONE] * len(rows)
    if is_steady:  # Weights are undone in the second half of a time, and it has none.
        return _with(rows, ones, ones, letters)
    terms = [(k, t.times(row.mass**-1)) for k, row in enumerate(rows) for t in row.terms]
    for row in (row for row in rows if row.mass.variables - {"t"}):
        if not sign_of(common_factor([row.mass**-1])):
            raise InputError(
                f"The factor {row.mass.expression} of {row.field}'s time derivative must be real, "
                "or i times that, and keep clear of 0 in the box."
            )
    is_coupled = any(term.order and term.field != k for k, term in terms)
    if not (is_coupled or any(row.rate > 1 or row.mass.variables - {"t"} for row in rows)):
        try:
            return _with(rows, ones, ones, letters)
        except InputError:
            pass  # A weight may spare it the derivative that it lacks.
    lefts, rights = [], []
    for k in range(len(rows)):
        own = _leading([pair for pair in terms if pair[0] == k])
        lefts.append(usable(common_factor(t.left if t.outer else t.middle for t in own)))
        acting = _leading([pair for pair in terms if pair[1].field == k])
        is_plain = any(t.order > 1 for _, t in terms if t.field == k)  # Its edges are about u.
        inside = (ONE if t.inner or is_plain else t.middle for t in acting)
        rights.append(usable(common_factor(inside)))
    system = _with(rows, lefts, rights, letters)
    if {*(constants := _balance(system))} == {1}:
        return system
    return _with(rows, [a * c for a, c in zip(lefts, constants, strict=True)], rights, letters)

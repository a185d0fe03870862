"""The numbers that can be read out of u(T), as a user states them."""

import contextlib
from collections.abc import Callable
from typing import TypeAlias

import attrs

from qschr.descriptions.stated import Description, Stated, listed, stated
from qschr.errors import InputError
from qschr.files.readout import DEFAULT_CONFIDENCE, MAX_CONFIDENCE, PARTS
from qschr.operators import pauli_sum
from qschr.operators.interop import is_pauli_sum
from qschr.problems.model import Model
from qschr.problems.pde.smoothing import is_smoothed
from qschr.problems.problem import LinearODE, model_of
from qschr.validation import as_list, copied, positive_number, real_number, without_qobj


def _kept(value: object) -> object:
    return copied(without_qobj(value))


def _stated(given: object, read: Callable[[object], object] = lambda value: value) -> Stated:
    """Another library's sum is never formed as a matrix. A sweep also states what it refused."""
    try:
        value = read(given)
        return stated(pauli_sum(value) if is_pauli_sum(value) else value)
    except InputError:
        return Stated(f"an object of type {type(given).__name__}, which was refused")


def _weighted(words: str, given: object, model: Model) -> dict[str, str]:
    volume, weights = ", times the cell volume" if model.grid else "", _stated(given)
    with contextlib.suppress(InputError):
        if model.grid and is_smoothed(model.grid, model.grid.read(given)):
            volume += ", with the weights smoothed"
    return {"Quantity": f"{words}, at the final time{volume}", "weights": weights.words}


def _on_field(description: Description, field: str | None, default: list[str]) -> Description:
    """With its field, or those that it takes if none is given."""
    if field is not None:
        description.arguments["field"] = stated(field)
    if names := default if field is None else [str(field)]:
        description.rows["Field"] = ", ".join(names)
    return description


def _check_part(_: object, __: object, part: object) -> None:
    if not isinstance(part, str) or part not in PARTS:
        raise InputError(f"The part must be 'real' or 'imag', not {part!r}.")


@attrs.frozen(eq=False)
class Overlap:
    """The sum of conj(w_j) u_j, for u(T) as it is. For a PDE, times the cell volume.

    Args:
        weights: An array, a `Separable`, or a Bloq that prepares w as a unit vector. For a PDE
            also an expression or a function of the axes.
        part: "real" or "imag".
        field: The name of a PDE's field, at whose points the weights lie. By default the first.
    """

    weights: object = attrs.field(converter=_kept)
    part: str = attrs.field(default="real", validator=_check_part)
    field: str | None = None

    def describe(self, model: Model) -> Description:
        """It, for the report on a problem."""
        weights, part = _stated(self.weights), "imaginary" if self.part == "imag" else "real"
        rows = _weighted(f"the {part} part of Σ conj(weights) u", self.weights, model)
        own = Description("Overlap", {"weights": weights, "part": stated(self.part)}, rows)
        return _on_field(own, self.field, [*model.fields][:1])


def _place(given: object) -> tuple[float, ...]:
    return tuple(real_number(x, "A coordinate of at") for x in as_list(given))


@attrs.frozen
class Value:
    """u(T) at a point, or its slope there.

    Args:
        at: The coordinates, which need not be those of a grid point. For an ODE, an index.
        field: The name of a PDE's field. By default the first.
        derivative: The name of an axis, to read the slope along it.
        part: "real" or "imag".

    >>> import qschr
    >>> problem = qschr.pde("u_t = u_xx", "sin(pi*x)", 0.1, points=7, order=6)
    >>> round(qschr.emulate(qschr.build_readout(problem, Value(0.4), 0.02)).reference, 3)
    0.354
    """

    at: tuple[float, ...] = attrs.field(converter=_place)
    field: str | None = None
    derivative: str | None = None
    part: str = attrs.field(default="real", validator=_check_part)

    def describe(self, model: Model) -> Description:
        """It, for the report on a problem."""
        at, part = listed(self.at), "imaginary" if self.part == "imag" else "real"
        what, arguments = "u", {"at": at, "part": stated(self.part)}
        if self.derivative is not None:
            what, arguments["derivative"] = f"∂u/∂{self.derivative}", stated(self.derivative)
        place = f"{', '.join(model.grid.labels) if model.grid else 'the index'} = {at.words}"
        rows = {"Quantity": f"the {part} part of {what} at {place}, at the final time"}
        return _on_field(Description("Value", arguments, rows), self.field, [*model.fields][:1])


@attrs.frozen
class Norm:
    """The 2-norm of u(T). For a PDE, times the square root of the cell volume.

    Args:
        field: The name of a PDE's field. By default all count.
    """

    field: str | None = None

    def describe(self, model: Model) -> Description:
        """It, for the report on a problem."""
        volume = ", times the square root of the cell volume" if model.grid else ""
        own = Description("Norm", {}, {"Quantity": f"‖u(T)‖₂{volume}"})
        return _on_field(own, self.field, [*model.fields])


@attrs.frozen(eq=False)
class Expectation:
    """The sum of w_j |u_j|², or u†Ou, for u(T) as it is. For a PDE, times the cell volume.

    Args:
        weights: Real w as an array or a `Separable`, or for a PDE as an expression or a function
            of the axes. Or a Hermitian O as a matrix, an `Operator`, a Pauli sum or a
            `BlockEncoding`.
        field: The name of a PDE's field. By default the sum is over all, each with the weights at
            its own points. Weights of the whole solution's size then act on all fields at once.
    """

    weights: object = attrs.field(converter=_kept)
    field: str | None = None

    def describe(self, model: Model) -> Description:
        """It, for the report on a problem."""
        weights = _stated(self.weights)
        rows = _weighted("u†Wu, for the weights W", self.weights, model)
        own = Description("Expectation", {"weights": weights}, rows)
        return _on_field(own, self.field, [*model.fields])


@attrs.frozen(eq=False)
class Observable:
    """Tr(O ρ(T)), for a problem from `lindblad`.

    The cost is proportional to the Frobenius norm of O, less its multiple of the identity. That is
    2**(n/2) for one Pauli string on n spins, and 1 for the projector onto a pure state.

    Args:
        operator: A Hermitian O, as anything that `pauli_sum` takes, an `Operator` or a matrix. Or a
            `Separable` with a 2 x 2 matrix for each spin, where a vector stands for its projector.

    >>> import qschr
    >>> problem = qschr.lindblad({"X": 1}, [{"Z": 0.3}], "0", time=0.5)
    >>> readout = qschr.build_readout(problem, Observable({"Z": 1}), tolerance=0.1)
    >>> round(qschr.emulate(readout).reference, 3)
    0.554
    """

    operator: object = attrs.field(converter=_kept)

    def describe(self, model: Model) -> Description:
        """It, for the report on a problem."""
        assert model.equation  # Only the result of a reduction has none.
        operator = _stated(self.operator, model.equation.observable)
        rows = {"Quantity": "Tr(Oρ), at the final time", "O": operator.words}
        return Description("Observable", {"operator": operator}, rows)


Quantity: TypeAlias = Overlap | Value | Norm | Expectation | Observable


@attrs.frozen(eq=False)
class Request:
    """A quantity, to within `tolerance` with probability `confidence` or more."""

    quantity: Quantity
    tolerance: float
    confidence: float


def quantity_of(problem: LinearODE, given: object) -> Quantity:
    """The given quantity, or else that of the problem's file."""
    model_of(problem)
    if given is None and (table := problem.readout):
        if table.quantity == "overlap":
            return Overlap(table.weights, table.part, field=table.field)
        if table.quantity == "value":
            return Value(table.at, table.field, table.derivative, table.part)
        is_norm = table.quantity == "norm"
        return Norm(table.field) if is_norm else Expectation(table.weights, table.field)
    if not isinstance(given, Quantity):
        raise InputError(
            "The quantity must be qschr.Overlap(weights), qschr.Value(at), qschr.Norm(), "
            f"qschr.Expectation(weights) or qschr.Observable(operator), not {given!r}. A file "
            "gives it in a [readout] table."
        )
    return given


def request_of(
    problem: LinearODE, quantity: object, tolerance: object, confidence: object
) -> Request:
    """Checks a user's arguments. What is None is taken from the problem's file."""
    chosen, table = quantity_of(problem, quantity), problem.readout
    if tolerance is None and not table:
        raise InputError("Give a tolerance: the absolute error that the estimate may have.")
    if tolerance is None and table:
        tolerance = table.tolerance
    if confidence is None:
        confidence = table.confidence if table else DEFAULT_CONFIDENCE
    probability = real_number(confidence, "confidence")
    if not 0 < probability <= MAX_CONFIDENCE:
        raise InputError(
            f"confidence must be a probability above 0 and at most {MAX_CONFIDENCE}, such as "
            f"0.99, not {confidence!r}."
        )
    return Request(chosen, positive_number(tolerance, "tolerance"), probability)

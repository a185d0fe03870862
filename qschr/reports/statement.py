"""What was solved, and the Python that gives the same figures again."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import attrs

from qschr.problems.dissipative import Dissipative
from qschr.problems.model import Model
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.presets import advection_diffusion, damped_wave, schrodinger
from qschr.problems.problem import LinearODE, model_of
from qschr.problems.spins.lindblad import Lindblad
from qschr.profiles import _BY_NAME as PROFILES
from qschr.profiles.base import Profile
from qschr.readout.quantities import Norm, Observable, Overlap, Quantity
from qschr.reports.open_system import stated_lindblad, stated_operator
from qschr.reports.records import Recipe, Statement
from qschr.reports.stated import Stated, listed, stated, total
from qschr.validation import per_axis

_LINE_LENGTH = 88
# Each kind of PDE is known by a coefficient that no other has.
_EQUATIONS: dict[str, tuple[Callable[..., LinearODE], str]] = {
    "diffusivity": (advection_diffusion, "∂u/∂t = ∇·(diffusivity ∇u) − {} + reaction u + source"),
    "speed": (damped_wave, "∂²u/∂t² + damping ∂u/∂t = ∇·(speed² ∇u), with ∂u/∂t = v0 at t = 0"),
    "mass": (schrodinger, "i ∂u/∂t = −Δu / (2 mass) + potential u"),
}


def _call(start: str, first: list[str], keywords: Mapping[str, Stated]) -> str:
    """What cannot be written out is left as a variable, under a comment that asks for it."""
    arguments = [*first, *(f"{name}={code or name}" for name, (_, code) in keywords.items())]
    line = f"{start}({', '.join(arguments)})"
    if len(line) > _LINE_LENGTH:
        line = "\n".join([f"{start}(", *(f"    {argument}," for argument in arguments), ")"])
    missing = ", ".join(name for name, (_, code) in keywords.items() if code is None)
    return f"# Supply your own {missing}, as stated in the report.\n{line}" if missing else line


def _ode_arguments(model: Model) -> dict[str, Stated]:
    """From the model, which holds copies: the user's own arrays may have changed since."""
    has_fixed = not (model.varying and model.fixed.is_zero)
    terms: list[tuple[object, object]] = [(1, model.fixed)] if has_fixed else []
    terms += [(coefficient.source, operator) for coefficient, operator in model.varying]
    sources: list[tuple[object, object]] = [
        (
            source.weight if source.function.is_steady else source.function.source,
            source.vector.given,
        )
        for source in model.sources
    ]
    arguments = {"A": total(terms), "u0": stated(model.initial.given)}
    return arguments | ({"b": total(sources)} if sources else {})


def _split_arguments(equation: Dissipative) -> dict[str, Stated]:
    B, parts = equation.given
    arguments = {"B": stated(B), "L": listed(parts) if len(parts) > 1 else stated(parts[0])}
    return arguments | ({} if equation.drift is None else {"drift": stated(equation.drift)})


def _ode_rows(operator: str, problem: LinearODE, arguments: Mapping[str, Stated]) -> dict[str, str]:
    return {
        "Equation": f"du/dt = {operator} u{' + b' * ('b' in arguments)}, with u = u0 at t = 0",
        "Unknowns": f"{problem.size:,}",
        **{name: value.words for name, value in arguments.items()},
    }


def _edges(grid: Grid) -> Iterator[tuple[str, str]]:
    for name, sides in zip(grid.names, grid.sides, strict=True):
        low, high = (e.in_words(stated(e.value).words, stated(e.rate).words) for e in sides)
        yield f"Edges in {name}", low if low == high else f"low: {low}; high: {high}"


def _pde(equation: Any) -> tuple[str, dict[str, str], dict[str, Stated]]:
    """The function that makes it, its rows, and its arguments other than the defaults."""
    grid = Grid.of(equation.points, equation.length, equation.boundary, equation.origin)
    given, count = dict(equation.coefficients), len(grid.points)
    make, formula = next(_EQUATIONS[name] for name in given if name in _EQUATIONS)
    lengths, corner, sides = (
        per_axis(getattr(equation, name), count, name) for name in ("length", "origin", "boundary")
    )
    box = (
        f"{name} from {float(low):.12g} to {float(low) + float(length):.12g}"
        for name, low, length in zip(grid.names, corner, lengths, strict=True)
    )
    coefficients = {name: stated(value) for name, value in given.items() if name != "velocity"}
    if "velocity" in given:
        speeds = [0] * count if given["velocity"] is None else given["velocity"]
        coefficients["velocity"] = listed(per_axis(speeds, count, "velocity"))
    advection = "∇·(velocity u)" if given.get("form") == "conservative" else "velocity·∇u"
    rows = {
        "Equation": formula.format(advection),
        "Grid": f"{' × '.join(f'{n:,}' for n in grid.points)} points, by finite differences",
        "Box": ", ".join(box),
        **dict(_edges(grid)),
        **{name: coefficients[name].words for name in given if name != "form"},
    }
    arguments = {"points": listed(grid.points)}
    for name, values in (("length", lengths), ("origin", corner), ("boundary", sides)):
        each = set(map(stated, values))
        arguments[name] = each.pop() if len(each) == 1 else listed(values)
    defaults = {name: p.default for name, p in inspect.signature(make).parameters.items()}
    unusual = {
        name: value
        for name, value in (arguments | coefficients).items()
        if name == "points" or value.words != stated(defaults[name] or 0).words
    }
    return make.__name__, rows, unusual


def _quantity(quantity: Quantity, is_pde: bool, equation: object) -> tuple[dict[str, str], str]:
    if isinstance(quantity, Observable):
        operator = stated_operator(quantity.operator, equation)
        code = _call("quantity = qschr.Observable", [], {"operator": operator})
        return {"Quantity": "Tr(Oρ), at the final time", "O": operator.words}, code
    if isinstance(quantity, Norm):
        words = "‖u(T)‖₂" + ", times the square root of the cell volume" * is_pde
        return {"Quantity": words}, "quantity = qschr.Norm()"
    keywords, words = {"weights": stated_operator(quantity.weights)}, "u†Wu, for the weights W"
    if isinstance(quantity, Overlap):
        keywords |= {"part": stated(quantity.part)}
        words = f"the {quantity.part.replace('imag', 'imaginary')} part of Σ conj(weights) u"
    words += ", at the final time" + ", times the cell volume" * is_pde
    code = _call(f"quantity = qschr.{type(quantity).__name__}", [], keywords)
    return {"Quantity": words, "weights": keywords["weights"].words}, code


def parameters_of(profile: Profile) -> dict[str, Any] | None:
    """Those that differ from the defaults. None for a profile of the user's own."""
    kind: Any = type(profile)
    if kind is not type(PROFILES.get(profile.name)):
        return None
    return attrs.asdict(profile, filter=lambda field, value: value != field.default)  # type: ignore[arg-type]


def stated_profile(profile: Profile) -> Stated:
    """Its name, or the call that makes it if it has parameters."""
    if (parameters := parameters_of(profile)) is None:
        return Stated(profile.name)
    call = f"qschr.profiles.{type(profile).__name__}({_keywords(parameters)})"
    return Stated(profile.name, call) if parameters else stated(profile.name)


def _keywords(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={stated(value).code}" for name, value in values.items())


def call_on(function: str, quantity: Quantity | None, options: Mapping[str, Stated]) -> str:
    """A statement that takes the problem. `function` is its start, as in "x = qschr.build"."""
    return _call(function, ["problem", "quantity=quantity"] if quantity else ["problem"], options)


def statement(
    problem: LinearODE,
    quantity: Quantity | None = None,
    call: str = "",
    swept: Collection[str] = (),
) -> Statement:
    """It depends on the problem alone, and not on the file or the kind of array that it came from.

    Args:
        problem: What was solved.
        quantity: What was read out, if anything.
        call: The Python that counts them.
        swept: Which of "points" and "time" a sweep has replaced.
    """
    model = model_of(problem)
    is_pde = hasattr(problem._equation, "coefficients")
    if is_pde:
        maker, rows, arguments = _pde(problem._equation)
    elif isinstance(equation := problem._equation, Dissipative):
        given = {name: value for name, value in _ode_arguments(model).items() if name != "A"}
        maker, arguments = "dissipative", _split_arguments(equation) | given
        rows = _ode_rows("(B − L†L)", problem, arguments)
    elif isinstance(problem._equation, Lindblad):
        maker, (rows, arguments) = "lindblad", stated_lindblad(problem._equation)
    else:
        maker, arguments = "LinearODE", _ode_arguments(model)
        rows = _ode_rows("A", problem, arguments)
    arguments["time"] = stated(problem.time)
    rows["Time"] = "as in the table" if "time" in swept else f"0 to {arguments['time'].words}"
    if is_pde and "points" in swept:
        rows["Grid"] = "points along each axis as in the table, by finite differences"
    for name, meaning, promise in (
        ("norm", "within 1% of", model.norm),
        ("norm_lower_bound", "at least", problem.norm_lower_bound),
    ):
        if promise is not None:
            arguments[name] = stated(promise)
            rows |= {} if swept else {"Norm of u(T)": f"stated to be {meaning} {promise}"}
    setup = ["import qschr", _call(f"problem = qschr.{maker}", [], arguments)]
    if quantity is not None:
        more, code = _quantity(quantity, is_pde, problem._equation)
        rows, setup = rows | more, [*setup, code]
    return Statement(rows, Recipe("\n".join(setup), call))

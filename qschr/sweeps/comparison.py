"""One problem by each method, as the rows of a sweep."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, ClassVar

import attrs
from matplotlib.figure import Figure

from qschr.classical.work import classical_work
from qschr.descriptions.stated import stated
from qschr.documents import charts
from qschr.documents.blocks import Block, Notes, Tabular, grouped
from qschr.documents.text import as_text
from qschr.errors import InputError
from qschr.planning.methods import COMPARED, Choice
from qschr.planning.plan import Overrides, Plan
from qschr.problems.model import Model
from qschr.problems.problem import LinearODE, model_of
from qschr.readout.circuit import Readout, build_readout
from qschr.readout.quantities import Quantity
from qschr.reductions.base import restated
from qschr.reductions.steady import Steady
from qschr.reports.records import to_json
from qschr.reports.report import report
from qschr.reports.statement import call_on, statement
from qschr.solver import DEFAULT_EPSILON, build
from qschr.sweeps.result import FIGURES, UNPRINTED, Sweep, blocks_of
from qschr.sweeps.run import request_for, run_all
from qschr.validation import positive_number
from qschr.version import VERSION

_COUNTED = ("attempts", "toffoli_equivalent", *FIGURES, "exact", *UNPRINTED[1:])
_CLASSICAL = ("unknowns", "classical_products", "classical_operations")
_TUNING = (
    "Each row is the circuit with the fewest T gates that the planner finds for its method, on the "
    "same encodings and under the same error bound."
)
_CLASSICAL_METHOD = (
    "The classical solver is a Chebyshev expansion of exp(A T) to the same accuracy, counted by "
    "formula, with A at its largest if it varies. It gives all of u(T). An implicit or a spectral "
    "solver may need much less."
)


@attrs.frozen(repr=False)
class Comparison(Sweep):
    """The result of `compare`: a `Sweep` with a row for each method.

    A method that does not apply keeps its row, and `failure` says why.
    """

    title: ClassVar[str] = "Costs by method"
    failures: ClassVar[str] = "Not counted"
    headings: ClassVar[Mapping[str, str]] = {
        **{"method": "Method", "t_count": "T gates", "over_cheapest": "Ratio", "exact": "Count"},
        **{"toffoli_equivalent": "Toffolis", "qubits": "Qubits", "queries": "Queries"},
        **{"attempts": "Attempts", "error_bound": "Error bound"},
    }

    @property
    def columns(self) -> tuple[str, ...]:
        goal = ("tolerance", "confidence") if self.is_readout else ("epsilon",)
        figures = *FIGURES, "toffoli_equivalent", "attempts", "over_cheapest", "exact"
        return "method", *goal, *figures, *_CLASSICAL, *UNPRINTED

    def beside(self) -> list[Block]:
        counted = [row for row in self.rows if not row["failure"]]
        if not counted:
            return []
        by_grid: dict[int, tuple[dict, list[str]]] = {}
        for row in counted:
            by_grid.setdefault(row["unknowns"], (row, []))[1].append(str(self.rows.index(row) + 1))
        cells = [
            [", ".join(numbers), *(grouped(row[name]) for name in _CLASSICAL)]
            for row, numbers in by_grid.values()
        ]
        header = "Grid of rows", "Unknowns", "Products with A", "Multiply-adds"
        goal = "tolerance" if self.is_readout else "epsilon"
        asked = f"All are for {goal} = {counted[0][goal]:.10g}. The ratio is to the cheapest."
        toffolis = "Toffolis are the And gates, and half of the other T gates."
        return [
            Tabular("A classical solver", cells, "lrrr", header),
            Notes("How to read this", [f"{_TUNING} {asked}", toffolis, _CLASSICAL_METHOD]),
        ]

    def chart(self, x: str | None, y: str) -> Figure:
        if x not in (None, "method"):
            raise InputError(f"A comparison is drawn by method, and not against {x!r}.")
        return charts.methods(self.rows, y)

    def __str__(self) -> str:
        return as_text(blocks_of(self)[1:-1])

    __repr__ = __str__


def _figures(problem: LinearODE, choice: Choice, options: dict, estimate: bool) -> dict[str, Any]:
    """Those of one method. It is a read-out's if the `options` have a quantity."""
    make = build_readout if "quantity" in options else build
    ways: dict = {"fast_forward": choice.fast_forward, "direct": choice.direct, "best": True}
    circuit = make(problem, profile=choice.profile, **ways, **options)
    counted = report(circuit, estimate=estimate, progress=False)
    plan = circuit.plan.attempt if isinstance(circuit, Readout) else circuit.plan
    work = classical_work(
        _classical(circuit.problem, plan), plan.epsilon / max(1.0, plan.norm_ratio)
    )
    own = {name: getattr(counted, name) for name in _COUNTED}
    return own | dict(zip(_CLASSICAL, work, strict=True))


def _classical(problem: LinearODE, plan: Plan) -> Model:
    """A classical solver needs the time to settle, but no levels and no other variables."""
    model = model_of(problem)
    return restated(model, {Steady.key: dict(plan.choices).get(Steady.key)})


def compare(
    problem: LinearODE | Readout,
    epsilon: float | None = None,
    *,
    quantity: Quantity | None = None,
    tolerance: float | None = None,
    confidence: float | None = None,
    max_qubits: int | None = None,
    estimate: bool = False,
    executor: Executor | None = None,
    progress: bool = True,
) -> Comparison:
    """Counts the problem by each method, every one tuned as `best=True` tunes it.

    The methods are Schrödingerization with `erf`, with `optimal` and fast-forwarded, the kernels
    of An, Childs and Lin and of Low and Somma, and the direct polynomial.

    Args:
        problem: What to solve, or a read-out, for its problem, quantity, tolerance and confidence.
        epsilon: As for `build`.
        quantity: As for `build_readout`. With this or a [readout] table, read-outs are counted.
        tolerance: Theirs, in place of `epsilon`.
        confidence: Theirs.
        max_qubits: The width within which each method must stay.
        estimate: Skips phase finding and synthesis.
        executor: As for `sweep`. It runs the methods.
        progress: Whether a slow comparison shows a bar on standard error.
    """
    tolerance = tolerance if tolerance is None else positive_number(tolerance, "tolerance")
    request = request_for(problem, quantity, tolerance, confidence)
    problem = problem.problem if isinstance(problem, Readout) else problem
    if request and epsilon is not None:
        raise InputError("A read-out has a tolerance, and no epsilon. Give that instead.")
    if request:
        quantity = request.quantity
        goal = {"tolerance": request.tolerance, "confidence": request.confidence}
    else:
        accuracy = (problem.epsilon or DEFAULT_EPSILON) if epsilon is None else epsilon
        goal = {"epsilon": positive_number(accuracy, "epsilon", 1)}
    fixed = goal | dict(Overrides.of({"max_qubits": max_qubits}).given)
    options = fixed | {"quantity": quantity} if request else fixed
    tasks = [(problem, choice, options, estimate) for choice in COMPARED]
    found = run_all(_figures, tasks, executor, "Comparing", progress)
    counts = [row["t_count"] for row in found if isinstance(row.get("t_count"), int)]
    blank, rows = dict.fromkeys(Comparison((goal,)).columns), []
    for choice, row in zip(COMPARED, found, strict=True):
        if isinstance(row.get("t_count"), int) and min(counts):
            row["over_cheapest"] = row["t_count"] / min(counts)
        rows.append(blank | {"method": choice.label} | goal | row)
    keywords = {name: stated(value) for name, value in (fixed | {"estimate": estimate}).items()}
    said = statement(problem, quantity, call_on("result = qschr.compare", quantity, keywords))
    return Comparison(tuple(rows), {"version": VERSION} | to_json(said))

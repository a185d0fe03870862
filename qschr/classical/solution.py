"""A model's classical solution, from which the planner takes the norm and sizes a clock."""

import functools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from qschr.classical.fourier import log_decay
from qschr.classical.integrate import Terms, roughly
from qschr.classical.matrix_system import MatrixSystem
from qschr.classical.reference import decay_rate, integrated
from qschr.errors import TooLargeError
from qschr.functions.time import ONE, TimeFunction
from qschr.operators import Operator
from qschr.operators.operator import has_oracle
from qschr.operators.spectrum import by_axis
from qschr.problems.model import Model, Product
from qschr.problems.plain import Plain, Quadratic, Rows, with_source
from qschr.states.vector import Vector

_FORMED_WHOLE = 256
_LARGEST_PLAIN = 2**16  # Of a steady or a quadratic problem.
_FORMING = 2.0**-48  # The rounding in adding up an operator's terms, relative to its norm.


def _matrix(operator: Operator, time: float) -> sp.csr_array:
    if has_oracle(operator.weights):
        raise TooLargeError("An Oracle has no matrix.")
    return operator.matrix() * time


def formed(operator: Operator) -> tuple[sp.csr_array, float]:
    """Its matrix, and the distance of that from the one that the user meant."""
    matrix = sp.csr_array(_matrix(operator, 1))
    if operator.given is not None:
        return matrix, operator.given_rounding
    return matrix, operator.rounding + _FORMING * float(operator.norm_bound)


def _weights(function: TimeFunction, time: float) -> Callable[[NDArray], Any]:
    if function.is_steady:
        return lambda _: complex(function.value)
    return lambda times: function(times / time)


def product_matrices(model: Model) -> Iterator[tuple[Product, list[sp.csr_array]]]:
    """Each product, with its three operators as matrices to and from all of the unknowns."""
    for product in model.products:
        leading = model.axes[: len(product.places[0])]
        units = sp.eye_array(math.prod(leading), format="csr")
        out, *others = (
            units[[np.ravel_multi_index(p, leading) if p else 0]] for p in product.places
        )
        pairs = zip((out.T, *others), product.operators, strict=True)
        yield product, [sp.csr_array(sp.kron(unit, _matrix(part, 1))) for unit, part in pairs]


def plain_of(model: Model) -> Plain:
    """The model itself as sparse matrices, without its offset."""
    size, one = math.prod(model.axes), _weights(ONE, 1.0)
    terms = [
        Rows(_weights(f, model.time), with_source(_matrix(part, 1)))
        for f, part in [(ONE, model.fixed), *model.varying]
    ]
    for source in model.sources:
        column = with_source(sp.csr_array((size, size)), source.weight * source.vector.array())
        terms.append(Rows(_weights(source.function, model.time), column))
    products = [
        Quadratic(
            [Rows(_weights(product.function, model.time), outer)],
            *([Rows(one, with_source(side))] for side in sides),
        )
        for product, (outer, *sides) in product_matrices(model)
    ]
    return Plain(terms, model.initial.array(), products)


def whole_system(model: Model) -> MatrixSystem:
    """The problem as sparse matrices."""
    size, count = math.prod(model.axes), len(model.sources) or int(bool(model.offset))
    start = model.initial.unit_array()
    scale = max([model.initial.norm, *(source.strength(model.time) for source in model.sources)])

    def enlarged(matrix: sp.csr_array) -> sp.csr_array:
        return sp.block_diag([matrix, sp.csr_array((count, count))], "csr") if count else matrix

    fixed = enlarged(_matrix(model.fixed, model.time))
    varying: Terms = [(f, enlarged(_matrix(part, model.time))) for f, part in model.varying]
    for i, source in enumerate(model.sources):
        push = (
            source.weight * (model.time * source.vector.norm / scale) * source.vector.unit_array()
        )
        column = sp.csr_array((push, (np.arange(size), np.full(size, size + i))), fixed.shape)
        if source.function.is_steady:
            fixed = fixed + column
        else:
            varying.append((source.function, column))
    shift = decay_rate(model.fixed, model)
    start = np.concatenate([start * (model.initial.norm / scale), np.ones(count)])
    return MatrixSystem(
        fixed - shift * sp.eye_array(len(start)),
        varying,
        start,
        size,
        math.log(scale) + shift,
        shift,
        offset=model.offset.norm / scale if model.offset else 0.0,
    )


def _axis_systems(model: Model, vector: Vector) -> list[MatrixSystem] | None:
    """One system for each axis, if the operator is a Kronecker sum and the vector a product."""
    splits = [by_axis(part) or [] for part in (model.fixed, *(part for _, part in model.varying))]
    is_product = vector.axes == tuple((n,) for n in model.axes)
    if (
        len(model.axes) == 1
        or model.n_hidden_axes
        or model.offset
        or not (is_product and all(splits))
    ):
        return None
    if any(len(split) != len(model.axes) for split in splits):
        return None
    systems = []
    for start, (fixed, *parts) in zip(
        vector.unit_factors(), zip(*splits, strict=True), strict=True
    ):
        shift = decay_rate(fixed, model)
        matrix = _matrix(fixed, model.time) - shift * sp.eye_array(len(start))
        pairs = zip(model.varying, parts, strict=True)
        varying: Terms = [
            (f, _matrix(part, model.time)) for (f, _), part in pairs if not part.is_zero
        ]
        systems.append(MatrixSystem(sp.csr_array(matrix), varying, start, len(start), shift, shift))
    return systems


def _by_transforms(model: Model) -> float | None:
    """The logarithm of the norm, if each axis has a stencil that a transform makes diagonal."""
    is_product = model.initial.axes == tuple((n,) for n in model.axes)
    if model.varying or not model.is_homogeneous or model.n_hidden_axes or not is_product:
        return None
    if len(lines := by_axis(model.fixed * Fraction(model.time)) or []) != len(model.axes):
        return None
    total = math.log(model.initial.norm)
    for line, vector in zip(lines, model.initial.unit_factors(), strict=True):
        if (log := log_decay(line, vector)) is None:
            return None
        total += log
    return total


def _norm(vector: NDArray) -> float:
    return float(scipy.linalg.norm(vector)) if np.isfinite(vector).all() else math.inf


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def _quadrature(panels: int) -> tuple[NDArray, NDArray]:
    """Gauss nodes on [0, 1], on equal panels of which the first is halved again and again."""
    edges = np.concatenate([[0], 2.0 ** np.arange(-24, 0), np.arange(1, panels + 1)]) / panels
    nodes, weights = np.polynomial.legendre.leggauss(4)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def _forced_separable_norm(model: Model, systems: list[list[MatrixSystem]]) -> float:
    """By Duhamel's formula u is a sum of products, whose inner products factor by axes."""

    def estimate(panels: int) -> float:
        nodes, rule = _quadrature(panels)
        weights = [np.array([model.initial.norm])]
        for source in model.sources:
            weights.append(source.weight * model.time * source.vector.norm * rule)
        gram, flat = 1, np.concatenate(weights)
        for first, *others in zip(*systems, strict=True):
            columns = np.column_stack([first.end, *(system.path(nodes) for system in others)])
            gram = gram * (columns.conj().T @ columns)
        unit = np.abs(flat).max()
        return float(unit * np.sqrt(max(0, (np.conj(flat / unit) @ gram @ (flat / unit)).real)))

    coarse = estimate(8)
    for panels in (32, 128, 512):
        fine = estimate(panels)
        if abs(fine - coarse) <= 1e-5 * fine:
            return fine
        coarse = fine
    raise TooLargeError("The integral over the source does not converge.")


@functools.lru_cache(maxsize=4)
@np.errstate(over="ignore", invalid="ignore")  # An overflow is reported as an infinite norm.
def log_solution_norm(model: Model) -> tuple[float, str]:
    """The logarithm of the 2-norm of u(T), and how it was found."""
    if model.is_steady or model.products:
        if (size := math.prod(model.axes)) > _LARGEST_PLAIN:
            raise TooLargeError(f"Solving for {size:,} unknowns would take too long.")
        with roughly():
            whole = integrated(plain_of(model), attrs.evolve(model, evolution=None)) + (
                model.offset.array() if model.offset else 0
            )
        return _log(_norm(whole[: math.prod(model.output_axes)])), "computed from the full solution"
    if math.prod(model.axes) > _FORMED_WHOLE and (log := _by_transforms(model)) is not None:
        return log, "computed axis by axis, in Fourier space"
    if math.prod(model.axes) > _FORMED_WHOLE and not (model.sources and model.coefficients):
        vectors = [model.initial, *(source.vector for source in model.sources)]
        systems = [_axis_systems(model, vector) or [] for vector in vectors]
        if all(systems) and model.sources:
            return _log(_forced_separable_norm(model, systems)), "computed axis by axis"
        if all(systems):
            logs = (s.log_scale + _log(_norm(s.end)) for s in systems[0])
            return math.log(model.initial.norm) + sum(logs), "computed axis by axis"
    return solution(model)[1], "computed from the full solution"


def solution(model: Model) -> tuple[NDArray[np.complex128], float]:
    """u(T) normalised, and the logarithm of its norm."""
    system = whole_system(model)
    whole = system.end + (system.offset * model.offset.unit_array() if model.offset else 0)
    result = whole[: math.prod(model.output_axes)]
    norm = _norm(result)
    direction = result.astype(complex) / (norm if 0 < norm < math.inf else 1)
    return direction, system.log_scale + _log(norm)


def tractable_system(model: Model, tolerance: float) -> MatrixSystem:
    """The whole system or, for a large separable one, the product of its reduced axes."""
    is_large = math.prod(model.axes) > 2**12
    axes = _axis_systems(model, model.initial) if is_large and not model.sources else None
    if axes is None:
        return whole_system(model)
    axes = [system.reduced(tolerance) for system in axes]

    def on_all_axes(pick: Callable[[MatrixSystem], sp.csr_array]) -> sp.csr_array:
        return sp.csr_array(
            functools.reduce(lambda slow, fast: sp.kronsum(fast, slow), map(pick, axes))
        )

    def term(function: object) -> sp.csr_array:
        return on_all_axes(lambda s: sum((m for f, m in s.varying if f is function), 0 * s.fixed))

    start = functools.reduce(np.kron, (system.start for system in axes))
    varying: Terms = [
        (function, term(function)) for function in dict.fromkeys(f for f, _ in model.varying)
    ]
    shift = sum(system.shift for system in axes)
    scale = math.log(model.initial.norm) + shift
    ends = [_norm(system.end) + system.defect for system in axes]
    defect = math.prod(ends) * sum(s.defect / (end or 1) for s, end in zip(axes, ends, strict=True))
    fixed = on_all_axes(lambda s: s.fixed)
    return MatrixSystem(fixed, varying, start, len(start), scale, shift, defect)

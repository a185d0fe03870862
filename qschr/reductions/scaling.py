"""A change of variables, in which the growth factor is near the true growth.

The first half of the time evolves v, behind one hidden qubit that reads 1. The second half turns
that qubit to 0 with the amplitudes that take v back to u. That is unitary, so it adds no growth.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs.encodings.base import Encoding
from qschr.classical.solution import formed, product_matrices
from qschr.errors import InputError, TooLargeError
from qschr.functions.time import ONE
from qschr.operators import Operator, block, diagonal, from_matrix, identity
from qschr.operators.layout import canonical
from qschr.operators.similarity import KINDS, Candidates, Similarity
from qschr.operators.tabled import price_of
from qschr.problems.halves import followed_by, hurried
from qschr.problems.model import Model, OperatorTerms, Product
from qschr.progress import counting, tick
from qschr.reductions.allowance import Yardstick
from qschr.reductions.base import ANOTHER_PROBLEM, Reduced, Reduction
from qschr.reductions.enlarged import stretches
from qschr.states.factors import BloqFactor, TableFactor
from qschr.states.vector import Vector
from qschr.validation import positive_number

_GIVEN = "given"
_LARGEST_SEARCHED = 2**16
# Logarithms: of a growth factor that starts a search, of its excess over the norm of u(T) that does
# so too, and of the least saving for which the variables are changed.
_GROWING, _FAR_ABOVE, _WORTHWHILE = 2.0, 7.0, 0.7
_MOST_ROUNDING = 1e-5  # Of a candidate's matrix times the time.
_EXCESS_STEPS = 10
_TIMES = (np.arange(5) + 0.5) / 5


@attrs.frozen
class Variables:
    """The user's, or one of the `Candidates`."""

    kind: str
    strength: float = 1.0

    @property
    def row(self) -> tuple[str, str, str]:
        """For a report."""
        found = f"found classically, of the kind '{self.kind}'"
        return "Change of variables", "", "as given" if self.kind == _GIVEN else found


def _terms(model: Model) -> OperatorTerms:
    return [(ONE, model.fixed), *model.varying]


def _samples(model: Model) -> list[sp.csr_array]:
    """A times the time, at some times."""
    pairs = [(f, model.time * formed(part)[0]) for f, part in _terms(model)]
    times = _TIMES[:, None] if model.varying else _TIMES[:1, None]
    return [sp.csr_array(sum(f(t).item() * m for f, m in pairs)) for t in times]


@functools.lru_cache(maxsize=4)
def _candidates(model: Model) -> Candidates:
    samples = _samples(model)
    return Candidates(sp.csr_array(sum(samples) / len(samples)))


def _turn(change: Similarity, axes: tuple[int, ...]) -> Operator:
    """The logarithm of the unitary that takes v, behind a 1, to u behind a 0."""
    angles, rounding = change.angles()
    if angles.ndim == 1 and len(canonical(axes)) == 1:
        own = attrs.evolve(diagonal(angles), axes=axes)
        return block([[None, own], [-own.adjoint(), None]]).charged(rounding)
    upper = sp.diags_array(angles) if angles.ndim == 1 else sp.csr_array(angles)
    whole = sp.block_array([[None, upper], [-upper.conj().T, None]])
    return from_matrix(whole, axes=(2, *axes), name="The change of variables").charged(rounding)


@functools.lru_cache(maxsize=8)
def _changed(model: Model, choice: Variables) -> Model:
    if choice.kind == _GIVEN:
        assert model.scaling is not None
        change = Similarity.of(model.scaling)
    elif not (change := _candidates(model).one(choice.kind, choice.strength)):  # type: ignore[assignment]
        raise InputError(ANOTHER_PROBLEM)
    axes, time = model.axes, model.time

    def encoded(found: tuple[sp.csr_array, float], rounding: float) -> Operator:
        own = from_matrix(found[0], axes=axes, name="A matrix in the new variables")
        return own.charged(found[1] + change.stretch * rounding)

    def operator(part: Operator) -> Operator:
        matrix, rounding = formed(part)
        return identity(2).kron(encoded(change.matrix(matrix), rounding))

    def product(old: Product, matrices: list[sp.csr_array]) -> Product:
        """Its factors are multiplied in the first places of all the unknowns."""
        into = sp.eye_array(*matrices[0].shape, format="csr")
        found = change.after(matrices[0] @ into.T), *(change.before(into @ m) for m in matrices[1:])
        outer, first, second = map(encoded, found, (formed(part)[1] for part in old.operators))
        return Product(hurried(old.function, time), outer, first, second, ((1,), (1,), (1,)))

    def vector(old: Vector, weight: complex = 1) -> Vector:
        found, error = change.vector(weight * old.array())
        return Vector((TableFactor(found.reshape(axes), error),)).behind(np.eye(2)[1])

    whole = Model.of(
        followed_by([(f, operator(part)) for f, part in _terms(model)], _turn(change, axes), time),
        vector(model.initial),
        [(hurried(s.function, time), vector(s.vector, s.weight)) for s in model.sources],
        time,
        model.offset.behind(np.eye(2)[0]) if model.offset else None,
        change.stretch * model.neglected,
        [product(*pair) for pair in product_matrices(model)],
    )
    return attrs.evolve(
        whole,
        n_hidden_axes=1 + model.n_hidden_axes,
        evolution=model,
        assumptions=whole.assumptions | model.assumptions,
        spent_functions=whole.spent_functions + model.spent_functions,
    )


def _is_ours(encoding: Encoding) -> bool:
    """Whether it holds no circuit of the user's, which a table must not replace unasked."""
    home, parts = type(encoding).__module__, []
    if home.endswith(".external") or not home.startswith(("bloqs.", "qschr.")):
        return False

    def noted(part: Encoding | None) -> Encoding | None:
        parts.append(part)
        return part

    encoding.with_parts(noted)
    return all(_is_ours(part) for part in parts if part)


def _may_search(model: Model) -> bool:
    if model.evolution or not model.equation or model.fixed.size > _LARGEST_SEARCHED:
        return False
    parts = [part for _, part in _terms(model)]
    if not (any(p.h2.terms for p in parts) or any(f.values.imag.any() for f, _ in model.varying)):
        return False  # Nothing grows less than a Hermitian matrix does.
    vectors = [model.initial, *(source.vector for source in model.sources)]
    if any(isinstance(factor, BloqFactor) for v in vectors for factor in v.factors):
        return False
    return all(_is_ours(term) for part in parts for term in part.weights)


@functools.lru_cache(maxsize=8)
def _growth(model: Model) -> float:
    """About the logarithm of the growth factor."""
    pieces = stretches(model, model.fixed, [0.0] * len(model.sources), 1.0)
    top = sum(float(piece.own_ranges(_TIMES[2:3])[0].high) for piece in pieces)
    return top if model.is_homogeneous else max(0.0, top)


def _log_price(model: Model) -> float:
    """Of one attempt, roughly."""
    terms = ((f.mean_size * model.time, part) for f, part in _terms(model) if not part.is_zero)
    return math.log(sum(price_of(part, time, _EXCESS_STEPS) for time, part in terms))


def _most_norms(model: Model, kind: str) -> Iterator[tuple[float, Variables]]:
    """The logarithm of the initial norm times the growth factor, for each of one kind."""
    samples, start = _samples(model), model.initial.array()
    pushes = [s.strength(model.time) * s.vector.unit_array() for s in model.sources]
    for strength, change in _candidates(model).of_kind(kind):
        tick()
        if change.matrix(samples[0])[1] <= _MOST_ROUNDING:
            top = float(np.mean([change.top(sample, 0.05) for sample in samples]))
            size = sum(np.linalg.norm(change.forth @ v) for v in (start, *pushes))
            growth = top if model.is_homogeneous else max(0.0, top)
            yield round(math.log(size) + growth, 3), Variables(kind, strength)


@functools.lru_cache(maxsize=8)
def _search(model: Model) -> Variables | None:
    """Those that make the circuit cheapest, if they save much."""
    abscissa = _candidates(model).abscissa
    if abscissa is not None and _growth(model) - abscissa < _WORTHWHILE:
        return None
    own = math.log(model.data_norm) + _growth(model)
    found: list[tuple[float, Variables | None]] = [(own + _log_price(model) - _WORTHWHILE, None)]
    with counting("Seeking a change of variables", " tried", show=True):
        for kind in KINDS:
            most, choice = min(_most_norms(model, kind), key=lambda p: p[0], default=(own, None))
            with contextlib.suppress(TooLargeError):
                if choice and most < own - _WORTHWHILE:
                    found.append((round(most + _log_price(_changed(model, choice)), 3), choice))
    return min(found, key=lambda pair: pair[0])[1]


class Scaling(Reduction[Model, Variables]):
    """The user's are always taken. Others are sought where the growth factor is large."""

    name, key, order = "scaling", "variables", 60
    options = {"rescale": bool, "fast_forward": bool, "direct": bool}
    restates = True

    def _is_due(self, measure: Callable[[], Yardstick] | None) -> bool:
        """Whether the growth factor is large, or far above a norm of u(T) that is quick to find."""
        model = self.problem
        if not (model.time and _may_search(model)):
            return False
        rates = (f.peak * float(part.norm_bound) for f, part in model.varying)
        growth = model.time * (float(model.fixed.h1.bounds.high) + sum(rates))
        if growth > _GROWING and (growth := _growth(model)) > _GROWING:
            return True
        if not measure or model.coefficients:
            return False
        return math.log(model.data_norm) + growth - measure().log > _FAR_ABOVE

    def _variables(self, measure: Callable[[], Yardstick] | None) -> Variables | None:
        if self.problem.scaling is not None:
            return Variables(_GIVEN) if self.problem.time else None
        with contextlib.suppress(TooLargeError):
            return _search(self.problem) if self._is_due(measure) else None
        return None

    def choose(self, rescale: bool = True, **methods: bool) -> Variables | None:
        """No search is made for the two `methods`, which need a constant A."""
        is_barred = self.problem.scaling is None and (any(methods.values()) or not rescale)
        return None if is_barred else self._variables(self.allowance.measure)

    def foresee(self) -> Variables | None:
        return self._variables(None)

    def read(self, saved: Any) -> Variables:
        is_given = self.problem.scaling is not None
        if saved["kind"] not in ((_GIVEN,) if is_given else KINDS):
            raise InputError(ANOTHER_PROBLEM)
        return Variables(saved["kind"], positive_number(saved["strength"], "The strength", 1e3))

    def apply(self, choice: Variables) -> Reduced:
        return Reduced(_changed(self.problem, choice))

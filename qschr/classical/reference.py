"""scipy's solution of a problem as the user gave it: what a simulation is compared with.

The model only advises the integrator: on where to restart, on how short its steps must be, and on
the size of the numbers. None of that can change the solution.
"""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from qschr.classical.integrate import Stepping, propagate
from qschr.classical.steady import at_rest
from qschr.errors import InputError, TooLargeError
from qschr.functions.jumps import Span
from qschr.functions.time import N_STRETCHES
from qschr.operators import Operator
from qschr.operators.spectrum import top_of_h1
from qschr.problems.model import Model
from qschr.problems.plain import Plain

_MOST_TIMES, _FEWEST_TIMES, _MOST_VALUES = 2**14, 64, 2**21  # In looking for a change in time.
_SAME = 2.0**-46  # Values that differ by less than this share differ by their rounding.
_BLOWN_UP = 1e8  # Times the size of the data.


@functools.lru_cache(maxsize=8)
def decay_rate(fixed: Operator, model: Model) -> float:
    """A decay that all directions share, to be taken out so that the numbers do not underflow."""
    if not model.is_homogeneous:
        return 0.0
    return min(0.0, float(top_of_h1(fixed * Fraction(model.time))))


def _changes(plain: Plain, first: float, last: float, share: float) -> bool:
    """Whether samples show a change between these times, which are this share of the whole."""
    for weights, _ in plain.terms:
        if np.ndim(pair := weights(np.array([[first], [last]]))) == 2:
            count = share * min(_MOST_TIMES, _MOST_VALUES // pair.shape[1]) + _FEWEST_TIMES
            steps = np.arange(count)[:, None]  # They are made uneven, so that no wave is aliased.
            values = weights(first + (last - first) * (steps + steps**2 * 2**0.5 % 1) / count)
            if np.any(np.abs(values - pair[0]) > _SAME * np.abs(pair).max()):
                return True
    return False


def _through(plain: Plain, model: Model, span: Span, rate: float, u: NDArray) -> NDArray:
    """From u at the start of a span to u at its end, with this rate of decay taken out."""
    time, length, size = model.time, float(span.length), len(u)
    pieces = [piece for f in model.coefficients if not (piece := f.within(span)).is_steady]
    has_source = any(matrix[:, [size]].count_nonzero() for _, matrix in plain.terms)
    data = [s.strength(time) for s in model.sources] + [model.offset.norm if model.offset else 0]
    scale = max(float(scipy.linalg.norm(u)), *data) or 1.0
    shift = 0.0 if has_source else rate * length
    units = sp.diags_array(time * length * np.append(np.ones(size), 1 / scale))
    start, factor = np.append(u / scale, has_source), np.exp(math.log(scale) + shift)

    def clock(fraction: float) -> float:
        return time * min(max(span.start + fraction * length, span.first), span.last)

    def whole(v: NDArray) -> NDArray:
        return np.append(scale * v[:size], 1)

    def generator(fraction: float, v: NDArray = start) -> sp.csr_array:
        slopes = (product.slope(clock(fraction), whole(v)) for product in plain.products)
        rows = [sum(slopes, plain.matrix(clock(fraction))) @ units, sp.csr_array((1, size + 1))]
        return sp.vstack(rows, "csr") - shift * sp.eye_array(size + 1)

    is_timed = any(np.ndim(weights(np.zeros((1, 1)))) == 2 for weights, _ in plain.terms)
    if not (
        plain.products or (is_timed and (pieces or _changes(plain, clock(0), clock(1), length)))
    ):
        matrix = generator(0.5)
        if not (matrix.data.imag.any() or start.imag.any()):
            matrix, start = matrix.real, start.real
        return propagate(matrix, start, size)[:size] * factor
    parts = [(w, (m @ units).toarray() if size <= 32 else m @ units) for w, m in plain.terms]
    latest = [0.0, 0.0]  # The time and the size at which a quadratic term was last worked out.

    def slope(fraction: float, v: NDArray) -> NDArray:
        when = np.full((1, 1), clock(fraction))
        total = sum((np.ravel(w(when)) * (m @ v) for w, m in parts), np.zeros(size))
        for product in plain.products:
            total = total + time * length / scale * product.value(when.item(), whole(v))
            latest[:] = when.item(), np.abs(v).max()
        return np.append(total, 0) - shift * v

    sizes = sum(abs(generator(fraction)) for fraction in (0, 0.29, 0.71, 1)) / 4
    stretches = itertools.pairwise(clock(k / N_STRETCHES) for k in range(N_STRETCHES + 1))
    unforeseen = (_changes(plain, *ends, length / N_STRETCHES) for ends in stretches)
    steps = [piece.steps_per_stretch for piece in pieces]
    steps = steps or [np.where(list(unforeseen), _MOST_TIMES // N_STRETCHES, 1)]
    try:
        path = Stepping(slope, generator, sizes, np.max(steps, axis=0)).path(start, np.ones(1))
    except TooLargeError:
        if latest[1] < _BLOWN_UP:
            raise
        raise InputError(
            f"The solution blows up near t = {latest[0]:.4g}. Shorten the time, or make the data "
            "smaller."
        ) from None
    return path[:size, 0] * factor


def integrated(plain: Plain, model: Model) -> NDArray[np.complex128]:
    """All of its unknowns at the final time. The model may be on another grid."""
    if model.is_steady:
        return at_rest(plain)[0].astype(complex)
    model, u = model.evolution or model, plain.start.astype(complex)
    rate = decay_rate(model.fixed, model)
    for span in model.spans if model.time else ():
        u = _through(plain, model, span, rate, u)
    return u.astype(complex)


@functools.lru_cache(maxsize=4)
@np.errstate(all="ignore")  # A branch that is not taken may have no value.
def reference(model: Model) -> NDArray[np.complex128]:
    """u(T) of the equation that the model was made from."""
    assert model.equation
    return integrated(model.equation.plain(), model)[: math.prod(model.output_axes)]

"""What leaving out the levels above N does to u(T).

The levels keep the terms of the solution's power series in its data, up to degree N. Where
|exp(A t)| <= exp(μ t) and |F| <= f, each term is at most that of r' = μ r + f r² + |b|, so the tail
is too. That is a proof if r stays finite. Otherwise the terms themselves are solved for.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.special import exprel

from qschr.classical.extrapolate import coarsened
from qschr.classical.integrate import roughly
from qschr.classical.reference import integrated
from qschr.classical.solution import formed, plain_of, product_matrices
from qschr.errors import TooLargeError
from qschr.problems.model import Model
from qschr.problems.plain import Plain, Quadratic, Rows
from qschr.reductions.carleman.growth import Growth
from qschr.reductions.carleman.tower import norm_of

MAX_LEVELS = 12

_LARGEST_FORMED, _LARGEST_SOLVED = 2**16, 2**10
_SURE = 1e-8  # Of the solution's norm: what an integrator may have got wrong.
_ROOM = 1 + 1e-9  # For the rounding of a norm.
_IN_SUMS = 2.0**-44  # That of a row's sum, which cancels.
_UNBOUNDED = 1e9  # Times the data. A majorant that gets there is of no use.
_SAFETY = {True: 1.05, False: 2.0}  # On a measured error, on the problem's own grid or a coarser.


class Majorant(NamedTuple):
    """r' = rate r + gain r² + push on [0, 1], from `start`. `unit` takes r to a 2-norm."""

    rate: float
    gain: float
    push: float
    start: float
    unit: float = 1.0

    @property
    def ratio(self) -> float:
        """That of each term to the one before, if there is no source. With one it is a guide."""
        span = float(exprel(min(self.rate, 700)))
        return self.gain * (self.start + self.push * span) * span

    def tails(self) -> NDArray:
        """Its value at the end, less its terms up to degree 1, 2 and so on, or infinity."""
        degrees, none = np.arange(1, MAX_LEVELS + 1), np.full(MAX_LEVELS, math.inf)
        if self.rate > math.log(_UNBOUNDED) or (not self.push and self.ratio >= 1):
            return none
        if not self.push:
            first = self.unit * self.start * math.exp(self.rate)
            return _ROOM * first * self.ratio**degrees / (1 - self.ratio)
        size = self.start + self.push * float(exprel(self.rate))

        def slope(_: float, state: NDArray) -> NDArray:
            squares = np.append(state[0] ** 2, [0, *np.convolve(state[1:], state[1:])])
            rates = self.rate * state + self.gain * size * squares[: len(state)]
            return rates + np.append([self.push / size] * 2, np.zeros(MAX_LEVELS - 1))

        def is_unbounded(_: float, state: NDArray) -> float:
            return state[0] - _UNBOUNDED

        is_unbounded.terminal = True  # type: ignore[attr-defined]
        start = np.append([self.start / size] * 2, np.zeros(MAX_LEVELS - 1))
        found = solve_ivp(
            slope, (0, 1), start, "LSODA", rtol=1e-11, atol=1e-13, events=is_unbounded
        )
        whole, *terms = found.y[:, -1]
        if found.status:
            return none
        return self.unit * size * (np.maximum(0, whole - np.cumsum(terms)) + _SURE * max(1, whole))


def _in_two_norm(growth: Growth) -> Majorant:
    model = growth.model
    time, rate, gain = model.time, growth.own_top, growth.norm
    rate += time * sum(f.ceiling * (float(p.norm_bound) + p.rounding) for f, p in model.varying)
    for product in model.products:
        norm, rounding = norm_of(product)
        gain += (
            time * product.function.ceiling * (rounding + norm * (not product.function.is_steady))
        )
    push = time * sum(abs(s.weight) * s.function.ceiling * s.vector.norm for s in model.sources)
    return Majorant(rate, gain, _ROOM * push, _ROOM * model.initial.norm + model.neglected)


def _by_entries(model: Model) -> Majorant:
    """With each power's first factor in the 2-norm, and the others by their largest entries.

    That does not grow with the grid, where the scheme has a maximum principle.
    """
    time, root = model.time, math.sqrt(model.fixed.size)

    def most(matrix: sp.csr_array) -> float:
        return max(matrix.sum(axis=axis).max() for axis in (0, 1))

    matrix, rounding = formed(model.fixed)
    diagonal = matrix.diagonal()
    rate = most(abs(matrix) + sp.diags_array(diagonal.real - abs(diagonal))) + root * rounding
    rate += _IN_SUMS * most(abs(matrix))
    for function, part in model.varying:
        matrix, rounding = formed(part)
        rate += function.ceiling * (_ROOM * most(abs(matrix)) + root * rounding)
    gain = 0.0
    for product, matrices in product_matrices(model):
        pairs = zip(matrices, product.operators, strict=True)
        sizes = (most(abs(m)) + root * formed(part)[1] for m, part in pairs)
        gain += _ROOM * product.function.ceiling * math.prod(sizes)
    data = [(1.0, model.initial)]
    data += [(time * abs(s.weight) * s.function.ceiling, s.vector) for s in model.sources]
    peaks = [_ROOM * weight * abs(vector.array()).max() for weight, vector in data]
    unit = _ROOM * max(w * v.norm / peak for (w, v), peak in zip(data, peaks, strict=True) if peak)
    return Majorant(
        time * rate, time * gain, sum(peaks[1:]), peaks[0] + model.neglected, max(1.0, unit)
    )


def majorants(growth: Growth) -> Iterator[Majorant]:
    """Those that are in reach."""
    yield _in_two_norm(growth)
    with contextlib.suppress(TooLargeError):
        if growth.model.fixed.size <= _LARGEST_FORMED:
            yield _by_entries(growth.model)


def _series(plain: Plain, count: int) -> Plain:
    """The equations of the first terms. Each is driven by the products of earlier ones."""
    one = sp.eye_array(count, format="csr")
    pairs = np.array([(a + b + 1, a, b) for a in range(count) for b in range(count - 1 - a)])
    out, a, b = (one[index] for index in pairs.T)

    def spread(terms: list[Rows], blocks: sp.csr_array) -> list[Rows]:
        """The source, in the last column, drives the first term alone."""
        first = sp.eye_array(blocks.shape[0], 1)
        halves = ((w, sp.kron(blocks, m[:, :-1]), sp.kron(first, m[:, -1:])) for w, m in terms)
        return [Rows(w, sp.hstack(both, "csr")) for w, *both in halves]

    products = [
        Quadratic(
            [Rows(w, sp.csr_array(sp.kron(out.T, m))) for w, m in product.outer],
            spread(product.first, a),
            spread(product.second, b),
        )
        for product in plain.products
    ]
    return Plain(spread(plain.terms, one), np.kron(np.eye(count)[0], plain.start), products)


class Measured(NamedTuple):
    """The error with each number of levels, with a margin, the norm of u(T), and on what grid."""

    errors: NDArray
    norm: float
    where: str


@functools.lru_cache(maxsize=8)
def measured(model: Model, count: int) -> Measured:
    """From classical solutions, on a coarser grid if need be."""
    small, gain, where = coarsened(model, _LARGEST_SOLVED)
    plain, outputs = plain_of(small), math.prod(small.output_axes)
    small = attrs.evolve(small, evolution=None)
    with roughly():
        whole = integrated(plain, small)
        terms = integrated(_series(plain, count), small).reshape(count, -1)
    errors = scipy.linalg.norm((whole - terms.cumsum(axis=0))[:, :outputs], axis=1)
    errors = _SAFETY[not where] * errors + _SURE * scipy.linalg.norm(whole)
    norm = scipy.linalg.norm((whole + (small.offset.array() if small.offset else 0))[:outputs])
    return Measured(gain * errors, gain * float(norm), where)

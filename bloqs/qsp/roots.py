"""The roots of a real Chebyshev series, from guesses to thousands of bits."""

import math

import numpy as np
from flint import acb, arb

from bloqs.core.precision import working_precision
from bloqs.qsp.chebyshev import Basis, derivative, regroup
from bloqs.qsp.guesses import Points, aberth

_NO_CONVERGENCE = "The roots of the phase sequence's complement did not converge."
_HALLEY_LOSS = 22  # A step of Halley's method triples the correct bits, less about this many.

ROUGH_BITS = 110
"""The accuracy of `find_roots`, which is one step from double precision."""

_JITTER = 1e-9  # Relative. It is far above rounding, and well within what is refined.
_REAL_NOISE = 1e-11  # A root with a smaller relative imaginary part is refined as a real one.


class _Series:
    """A series, ready to be evaluated with its first two derivatives."""

    def __init__(self, series: list[arb]) -> None:
        slope = derivative(series)
        self._length = len(series)
        self._regrouped = [regroup(c) for c in (series, slope, derivative(slope))]
        # Off the real line, the terms cancel by up to the ratio of the largest to the last.
        spread = float((max(abs(c).mid() for c in series) / abs(series[-1])).log()) / math.log(2)
        self._guard = int(0.75 * spread) + math.isqrt(len(series)) + 16

    def _evaluate(self, points: list[acb], bits: list[int]) -> list[list[acb]]:
        """The value and then derivatives, each to its own number of bits."""
        with working_precision(bits[0] + self._guard):
            basis = Basis(points, self._length)
        results = []
        for regrouped, wanted in zip(self._regrouped, bits, strict=False):
            with working_precision(wanted + self._guard):
                results.append(basis.evaluate(regrouped))
        return results

    def newton_step(self, points: Points) -> Points:
        """The series over its derivative, rounded to double precision."""
        values, slopes = self._evaluate([acb(complex(v)) for v in points], [128, 128])
        return np.array([complex(y / slope) for y, slope in zip(values, slopes, strict=True)])

    def halley_step(self, points: list[acb], bits: int) -> list[acb]:
        """What to subtract from roots that are good to a third of `bits`, to reach all of them."""
        columns = self._evaluate(points, [bits, 2 * bits // 3, bits // 3])
        return [
            (y / (slope - y * bend / (2 * slope)).mid()).mid()
            for y, slope, bend in zip(*columns, strict=True)
        ]


def _colleague_roots(series: list[arb], touches_one: bool) -> Points:
    """The roots to double precision, by Aberth's iteration from the colleague matrix's guesses."""
    scale = max(abs(c) for c in series)
    roots = np.polynomial.chebyshev.chebroots([float(c / scale) for c in series]).astype(complex)
    jitter = np.exp(2j * np.arange(1, len(roots) + 1))  # lets conjugate pairs part or form
    roots += _JITTER * jitter * np.maximum(1, np.abs(roots))
    known = np.argsort(np.abs(roots + 1))[: int(touches_one)]
    roots[known] = -1
    if not aberth(roots, np.delete(np.arange(len(roots)), known), _Series(series).newton_step, 500):
        raise ArithmeticError(_NO_CONVERGENCE)
    return roots


def _polish(series: _Series, roots: list[acb], bits: int) -> list[acb]:
    """Takes the roots to `bits` bits, with more steps for those that turn out to need them."""
    needed = (bits + _HALLEY_LOSS) // 3
    if needed > ROUGH_BITS + 16:  # Most roots are that much better than promised.
        roots = _polish(series, roots, needed)
    roots, moving = list(roots), list(range(len(roots)))
    for _ in range(10):
        if not moving:
            return roots
        steps = dict(zip(moving, series.halley_step([roots[k] for k in moving], bits), strict=True))
        for k, step in steps.items():
            roots[k] = (roots[k] - step).mid()
        moving = [k for k in moving if not abs(steps[k]) * 2**needed < 1 + abs(roots[k])]
    raise ArithmeticError(_NO_CONVERGENCE)


def find_roots(
    series: list[arb], guesses: Points | None, touches_one: bool
) -> tuple[list[arb], list[acb]]:
    """The real roots, and those above the real line, each in the order of their real parts.

    If `touches_one`, then -1 is known to be a root, and is left out. Without `guesses` of all the
    roots, the time is cubic. The order is that of the polished roots, so guesses do not affect it.
    """
    coarse = _colleague_roots(series, touches_one) if guesses is None else guesses
    coarse = np.delete(coarse, np.argsort(np.abs(coarse + 1))[: int(touches_one)])
    is_real = np.abs(coarse.imag) < _REAL_NOISE * np.maximum(1, np.abs(coarse))
    real, upper = coarse[is_real].real, coarse[~is_real & (coarse.imag > 0)]
    if len(real) + 2 * len(upper) != len(coarse):
        raise ArithmeticError(_NO_CONVERGENCE)
    start = [acb(complex(v)) for v in (*real, *upper)]
    roots = _polish(_Series(series), start, ROUGH_BITS)
    return (
        sorted(v.real for v in roots[: len(real)]),
        sorted(roots[len(real) :], key=lambda v: v.real),
    )


def refine_roots(
    series: list[arb], real: list[arb], paired: list[acb], bits: int
) -> tuple[list[arb], list[acb]]:
    """The results of `find_roots`, in the same order, to `bits` bits."""
    roots = _polish(_Series(series), [*map(acb, real), *paired], bits)
    return [v.real for v in roots[: len(real)]], roots[len(real) :]

"""A problem's data as terms of the bound. A source's are found by integrating by parts."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Chebyshev

from qschr.functions.jumps import Span
from qschr.functions.time import TimeFunction
from qschr.problems.model import Source
from qschr.reductions.fast_forward.bound import Drive

_PARTS = 4  # More would gain powers of the cut-off, and lose digits in the derivatives.
_DEGREES = (4, 8, 16, 32, 64, 128)
_NOISE = 1e-12


def _polynomial(piece: TimeFunction) -> tuple[Chebyshev, float]:
    """One for a piece of time, stretched to [0, 1], and its mean distance from the samples."""
    if piece.is_steady:
        return Chebyshev([piece.value], domain=[0, 1]), 0.0
    times, peak = np.linspace(0, 1, len(piece.samples)), np.abs(piece.samples).max()
    for degree in _DEGREES:
        fit = Chebyshev.interpolate(piece, degree, domain=[0, 1]).trim(_NOISE * peak / 10)
        if (misfit := float(np.abs(fit(times) - piece.samples).mean())) <= _NOISE * peak:
            break
    return fit, 2 * misfit


def _of_piece(polynomial: Chebyshev, span: Span, size: float) -> Iterator[Drive]:
    """Terms at the final time are left out: their integrals close to the right, and vanish."""
    length, most, least = float(span.length), 1 - span.start, 1 - span.end
    for order in range(_PARTS):
        derivative = polynomial.deriv(order) / length**order
        yield Drive(size * abs(derivative(0)), order + 1, most, most)
        if least:
            yield Drive(size * abs(derivative(1)), order + 1, least, least)
    peak = np.abs(polynomial.deriv(_PARTS).coef).sum() / length**_PARTS
    yield Drive(size * peak * length, _PARTS, least, most)


def drives_of(source: Source, time: float, shift: float) -> tuple[list[Drive], float]:
    """Its terms, and the error that no ladder reduces, from the part that they leave out."""
    size, drives, floor = abs(source.weight) * time * source.vector.norm, [], 0.0
    for span, piece in source.function.pieces:
        polynomial, misfit = _polynomial(piece)
        drives += [drive for drive in _of_piece(polynomial, span, size) if drive.size]
        floor += 2 * math.exp(shift) * size * misfit * float(span.length)
    return drives, floor

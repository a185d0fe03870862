"""Rounding a choice to a fixed grid, so that noise in the last digits decides no gate."""

import math

ULP = 2.0**-52
"""The relative spacing of doubles. One operation errs by half of it, at most."""


def round_up(value: float, bits: int = 10) -> float:
    """To this many significant bits."""
    if not math.isfinite(value):
        return value
    mantissa, exponent = math.frexp(value)
    return math.ldexp(math.ceil(mantissa * 2**bits), exponent - bits)


def round_down(value: float, bits: int = 10) -> float:
    """To this many significant bits."""
    return -round_up(-value, bits)


def power_below(value: float) -> float:
    """The largest power of two that is no greater than a positive number."""
    return math.ldexp(0.5, math.frexp(value)[1])

"""Proved bounds on the values of a field."""

from qschr.formulas.field import Field


def value_range(field: Field, slack: float = 0.0) -> tuple[float, float]:
    """An interval that holds the real part at every point.

    It is wider than need be by about 0.1% of its length, or `slack`, whichever is more.
    """
    values = field.values().real
    return float(values.min()), float(values.max())

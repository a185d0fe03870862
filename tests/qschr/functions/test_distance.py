import math
from fractions import Fraction

import numpy as np
import pytest

from qschr.functions import distance as module
from qschr.functions.distance import distance
from qschr.functions.expression import parse
from qschr.functions.jumps import Span
from qschr.functions.time import TimeFunction

SINE = np.array([0, -1j])


def from_sine(text, rate=3, span=None):
    span = span or Span()
    function = TimeFunction(parse(text, "t"), text, 2.0, span)
    return distance(function, SINE, 2 * rate * Fraction(span.start), 2 * rate * span.length, 1)


@pytest.mark.parametrize(
    ("extra", "size"),
    [
        ("1e-9*cos(200*t)", 1e-9),
        ("1e-3j*t", 2e-3),
        ("1e-6*exp(-((t - 0.712345)/1e-7)^2)", 1e-6),
        ("1e-4*sqrt(t)", 1e-4 * math.sqrt(2)),
        ("1e-4/(1 + 1e4*abs(t - 0.3))", 1e-4),
    ],
)
def test_it_is_above_the_truth_and_near_it(extra, size):
    assert size <= from_sine(f"sin(3*t) + {extra}") <= 2.3 * size


def test_a_series_that_is_exact_is_seen_to_be():
    assert from_sine("2*sin(1.5*t)*cos(1.5*t)", span=Span(0.25, 0.5, 0.25, 0.5)) < 1e-24


def test_a_peak_between_the_nodes_counts():
    """The nodes miss the ends of a cell, where this power is largest."""
    assert 1 <= from_sine("sin(3*t) + (t/2)^50") < 2.3


def test_the_series_moves_on_where_the_function_stands_still():
    assert from_sine("sin(3*t)", span=Span(0, 0.5, 1e-6, 0.5)) >= 6e-6


def test_a_pole_or_too_many_cells_give_no_bound(monkeypatch):
    assert from_sine("1/(t - 0.3)") == math.inf
    monkeypatch.setattr(module, "_MOST_CELLS", 8)
    assert from_sine("sin(900*t)", 900) == math.inf


def test_what_the_nodes_miss_is_in_the_tail(monkeypatch):
    monkeypatch.setattr(module, "_TAIL", 1e300)  # Then one cell will do.
    chebyshev = "(16*(t - 1)^5 - 20*(t - 1)^3 + 5*(t - 1))"
    for _ in range(4):  # That of degree 80 is 0 at every node.
        chebyshev = f"(2*{chebyshev}^2 - 1)"
    assert 1 <= from_sine(f"sin(3*t) + {chebyshev}") < math.inf

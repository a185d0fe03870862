import numpy as np
import pytest

import qschr
from bloqs.encodings.boxes import Box
from qschr.functions.fits import table
from qschr.functions.fits.fit import fit
from qschr.functions.fits.table import checked_values, precise_values
from tests.boxes import value_at
from tests.fields import field

X = np.arange(30) / 30


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (field("exp(5j*(x - 1e6))", 30, 10**6, 10**6 + 1), np.exp(5j * X)),
        (field("1e9 + x - 1e9", 30), X),
        (field("(x - y)^2", (30, 30), 10**6, 10**6 + 1), np.subtract.outer(X, X) ** 2),
    ],
)
def test_a_long_table_keeps_its_digits(source, expected, monkeypatch):
    monkeypatch.setattr(table, "LONGEST_IN_BALLS", 8)
    assert np.abs(source.values() - expected).max() > 1e-11
    assert np.abs(precise_values(source) - expected).max() <= table.TABLE_ROUNDING


def test_doubles_that_are_good_are_kept():
    source = field("sqrt(1 - x)*sin(40*x)", 30)
    np.testing.assert_array_equal(checked_values(source), source.values())


def test_a_fit_puts_a_step_where_rounding_puts_it():
    source = field("heaviside(1e9 + x - 1000000000.5)", 2**26)
    indices, found = 2**25 + np.arange(-9, 10), fit(source, 1e-3)
    values = [value_at(found.trees[0], Box.whole([26]), (int(i),)) for i in indices]
    expected = np.heaviside(1e9 + indices / 2**26 - 1000000000.5, 0.5)
    np.testing.assert_array_equal(np.array(values, float) / 2**found.bits, expected)


def test_a_fit_gives_up_at_its_limit_of_work(monkeypatch):
    monkeypatch.setattr("qschr.functions.fits.balls.MOST_WORK", 10**4)
    with pytest.raises(qschr.errors.TooLargeError, match="10,000 operations"):
        fit(field("exp(-30*sqrt(x^2 + y^2 + z^2 + 0.01))", (1024,) * 3), 1e-8)

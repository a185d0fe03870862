"""A long Chebyshev series at many points at once, in high precision.

The series is regrouped as a sum of c[i, j] T_i(v) T_b(v)**j, with i below b. Most of the work is
then one product of matrices, which FLINT does far faster than term by term.
"""

import math

from flint import acb, acb_mat, acb_poly, arb, arb_mat, fmpz_poly


def derivative(series: list[arb]) -> list[arb]:
    """The Chebyshev series of the derivative, padded to the same length."""
    slope = [arb(0)] * (len(series) + 1)
    for n in range(len(series) - 1, 0, -1):
        slope[n - 1] = (slope[n + 1] + 2 * n * series[n]).mid()
    return [slope[0] / 2, *slope[1:-1]]


def _width(length: int) -> int:
    return 2 * math.isqrt(length)


def regroup(series: list[arb]) -> arb_mat:
    """The matrix c. Its entries can be 2.5**columns times as large as the series'."""
    width = _width(len(series))
    count = -(-len(series) // width)
    c = series + [arb(0)] * (width * count - len(series))
    for n in range(len(c) - 1, width, -1):
        if i := n % width:  # T_(m + i) = 2 T_m T_i - T_(m - i)
            c[n - 2 * i] -= c[n]
            c[n] *= 2
    powers = [fmpz_poly.chebyshev_t(j) for j in range(count)]
    to_powers = arb_mat([[power[k] for k in range(count)] for power in powers])
    return (arb_mat(count, width, c).transpose() * to_powers).mid()


class Basis:
    """The Chebyshev polynomials that a series of a given length needs, at some points."""

    def __init__(self, points: list[acb], length: int) -> None:
        rows = []
        for v in points:
            row, twice = [acb(1), v], 2 * v
            for _ in range(_width(length) - 1):
                row.append(twice * row[-1] - row[-2])
            rows.append(row)
        self._last = [row.pop().mid() for row in rows]
        self._rest = acb_mat(rows).mid()

    def evaluate(self, regrouped: arb_mat) -> list[acb]:
        """A series at each point, at the working precision."""
        rows = ((self._rest * 1).mid() * acb_mat((regrouped * 1).mid())).tolist()
        return [acb_poly(row)(+last).mid() for row, last in zip(rows, self._last, strict=True)]

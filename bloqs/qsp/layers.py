r"""A unitary matrix of polynomials, taken apart into rotations and put together again.

The matrix is $R_1 E R_2 \cdots E R_d$ times a diagonal phase, where E = diag(1, y) and $R_k$ is
proportional to $\begin{pmatrix} 1 & -\bar t_k \\ t_k & 1\end{pmatrix}$. The $t_k$ are called
tangents. The first n of them depend only on the lowest n coefficients of the first column, so
they can be found by halves, with FLINT's fast products of polynomials.
"""

import attrs
from flint import acb, acb_poly


def midpoints(poly: acb_poly) -> acb_poly:
    """The polynomial without its error bounds, which grow far faster than the errors."""
    return acb_poly([c.mid() for c in poly.coeffs()])


@attrs.frozen
class Layers:
    """A product of `count` rotations, by its first column (p, q) and up to a positive factor."""

    p: acb_poly
    q: acb_poly
    count: int

    def mirrored(self) -> tuple[acb_poly, acb_poly]:
        """p and q, conjugated and reversed. The second column is minus the latter, the former."""
        orders = range(self.count - 1, -1, -1)
        p, q = (acb_poly([poly[n].conjugate() for n in orders]) for poly in (self.p, self.q))
        return p, q

    def then(self, other: "Layers") -> "Layers":
        """The product of these layers, E and the others."""
        (p_bar, q_bar), shifted = self.mirrored(), other.q.left_shift(1)
        p, q = self.p * other.p - q_bar * shifted, self.q * other.p + p_bar * shifted
        return Layers(midpoints(p), midpoints(q), self.count + other.count)

    def remove_from(self, a: acb_poly, b: acb_poly, length: int) -> tuple[acb_poly, acb_poly]:
        """The lowest `length` coefficients of the column (a, b), once these layers are off it."""
        p_bar, q_bar = self.mirrored()
        a, b = (
            (p_bar * a + q_bar * b).right_shift(self.count - 1),
            (self.p * b - self.q * a).right_shift(self.count),
        )
        return midpoints(a.truncate(length)), midpoints(b.truncate(length))


def multiply_out(tangents: list[acb]) -> Layers:
    """The product of the rotations with these tangents."""
    if len(tangents) == 1:
        return Layers(acb_poly([1]), acb_poly(tangents), 1)
    half = len(tangents) // 2
    return multiply_out(tangents[:half]).then(multiply_out(tangents[half:]))


def _strip(a: acb_poly, b: acb_poly, count: int, multiply: bool) -> tuple[list[acb], Layers | None]:
    """The first `count` tangents of the column (a, b), and their product if it is asked for."""
    if count == 1:
        tangents = [(b[0] / a[0]).mid()]
        return tangents, multiply_out(tangents)
    a, b, half = a.truncate(count), b.truncate(count), count // 2
    first, outer = _strip(a, b, half, True)
    assert outer is not None
    rest, inner = _strip(*outer.remove_from(a, b, count - half), count - half, multiply)
    return first + rest, outer.then(inner) if multiply and inner else None


def find_tangents(whole: Layers) -> list[acb]:
    """All the tangents of an even number of layers.

    Rounding errors grow by a factor with each layer, so half are taken from either end.
    """
    a, b, half = whole.p, whole.q, whole.count // 2
    first, _ = _strip(a, b, half, False)
    last, _ = _strip(a, -whole.mirrored()[1], half, False)  # the transpose's first column
    turn = a[0].conjugate() / a[0]
    return first + [(-t.conjugate() * turn).mid() for t in reversed(last)]

"""The chain of hidden sites through which L u relaxes."""

import math
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

MAX_SITES = 15


@attrs.frozen
class Ladder:
    """A Butterworth ladder M, with an extra loss on its first site. Rates are in units of 1 / T.

    In u' = B u - g L† v_1 and v' = g e_1 ⊗ L u - M v, it turns L†L into S(z) L†L in Laplace
    space, where S(z) = g² [(z + M)⁻¹]_11 = 1 - z^m / det(z + M).

    Attributes:
        sites: m.
        cutoff: The rate below which S is close to 1.
        loss: It damps the modes that are faster than that, at about half this rate.
    """

    sites: int
    cutoff: float
    loss: float

    @cached_property
    def _elements(self) -> list[float]:
        """Those of the doubly terminated filter, made exactly symmetric."""
        m = self.sites
        return [2 * math.sin((2 * min(k, m - 1 - k) + 1) * math.pi / (2 * m)) for k in range(m)]

    @property
    def links(self) -> list[float]:
        """M[k, k+1], which is -M[k+1, k]."""
        e = self._elements
        return [self.cutoff / math.sqrt(a * b) for a, b in zip(e, e[1:], strict=False)]

    @property
    def losses(self) -> list[float]:
        """The diagonal of M."""
        rates = [self.loss] + [0.0] * (self.sites - 1)
        rates[-1] += self.cutoff / self._elements[-1]
        return rates

    @property
    def coupling(self) -> float:
        """g."""
        return math.sqrt(self.cutoff / self._elements[0] + self.loss)

    @property
    def matrix(self) -> NDArray[np.float64]:
        """M."""
        return np.diag(self.losses) + np.diag(self.links, 1) - np.diag(self.links, -1)

"""The norm of u(T) for stencils that a Fourier, sine or cosine transform makes diagonal."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import logsumexp

from bloqs import Hop
from qschr.operators import Operator


def _hops(operator: Operator) -> list[tuple[Hop, Fraction, bool]] | None:
    """Each term but the identity, with its weight and whether it is in H1, if all are hops."""
    hops = []
    for part in (operator.h1, operator.h2):
        for term, weight in part.terms.items():
            if term.factors:
                (_, hop), *others = term.factors
                if others or not isinstance(hop, Hop) or hop.size != operator.size:
                    return None
                hops.append((hop, weight, part is operator.h1))
    return hops


def log_decay(operator: Operator, vector: NDArray) -> float | None:
    """The logarithm of the norm of exp(operator) vector, if the operator is such a stencil."""
    if not (hops := _hops(operator)):
        return None
    size, kinds = operator.size, {(hop.boundary, hop.offset, hop.imaginary) for hop, _, _ in hops}
    if all(hop.boundary == "periodic" for hop, _, _ in hops):
        angles, modes = 2 * np.pi * fft.fftfreq(size), fft.fft(vector, norm="ortho")
    elif kinds == {("dirichlet", 1, False)}:
        angles, modes = (
            np.pi * np.arange(1, size + 1) / (size + 1),
            fft.dst(vector, 1, norm="ortho"),
        )
    elif kinds == {("neumann", 1, False)}:
        angles, modes = np.pi * np.arange(size) / size, fft.dct(vector, norm="ortho")
    else:
        return None
    # A cosine is written as 1 - 2 sin², so that the large constants cancel exactly.
    constant = sum(weight for term, weight in operator.h1.terms.items() if not term.factors)
    rates = np.zeros(size)
    for hop, weight, is_in_h1 in hops:
        if is_in_h1 and hop.imaginary:
            rates += float(weight) * np.sin(hop.offset * angles)
        elif is_in_h1:
            constant += weight
            rates -= 2 * float(weight) * np.sin(hop.offset * angles / 2) ** 2
    # A mode at the level of the transform's noise would pass for the slowest to decay.
    sizes = np.abs(modes)
    is_kept = sizes > 2.0**-50 * math.sqrt(math.log2(size + 1)) * np.linalg.norm(sizes)
    return float(constant) + float(logsumexp(2 * (rates + np.log(sizes + 1e-300))[is_kept])) / 2

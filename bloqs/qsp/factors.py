r"""The factors of G, and which of the many G with the same $|G|^2$ to take.

Each factor may be replaced by its value at -z. Stripping layers amplifies errors as fast as the
series of 1 / a grows, and that is decided by the few factors whose roots lie furthest out. So
those are chosen to need the fewest bits.
"""

import itertools
import math

from flint import acb, acb_poly, arb

from bloqs.qsp.layers import midpoints

_CHOSEN = 4
_TERMS = 64


def factors_of(real: list[arb], paired: list[acb]) -> list[acb_poly]:
    """The factor for each real root and each pair of roots, times a constant and a power of z."""
    i_sin, factors = acb_poly([-0.5, 0, 0.5]), []
    for y in ((1 - v) / 2 for v in real):
        if y > 1:  # |sqrt(y - 1) + i cos|^2 = y - s^2
            factors.append(acb_poly([0.5, acb(0, -(y - 1).sqrt()), 0.5]))
        else:
            factors.append(i_sin + acb_poly([0, (-y).sqrt()]))
    for k, v in enumerate(paired):
        # Either half plane serves. Alternating keeps G's coefficients of even size.
        root = ((1 - v) / 2).sqrt()
        linear = i_sin + acb_poly([0, (-1) ** k * root.imag])
        factors.append(linear * linear + acb_poly([0, 0, root.real**2]))
    return factors


def flip(factors: list[acb_poly], which: tuple[int, ...]) -> list[acb_poly]:
    """The factors, with some taken at -z."""
    return [g(acb_poly([0, -1])) if k in which else g for k, g in enumerate(factors)]


def product(factors: list[acb_poly], length: int) -> acb_poly:
    """Its lowest coefficients. Distant factors are multiplied first, so that little cancels."""
    if len(factors) <= 1:
        return factors[0] if factors else acb_poly([1])
    both = product(factors[::2], length) * product(factors[1::2], length)
    return midpoints(both.truncate(length))


def _bits_lost(f: list[arb], g: acb_poly, terms: int) -> int:
    """About what stripping half of the layers loses, from the first terms of 1 / a."""
    layers = len(f) // 4
    count = min(layers, terms)
    # Read from z**-d upwards, f and G have the same even terms as from z**d downwards.
    a = acb_poly([((f[2 * n] / f[0] + g[2 * n] / g[0]) / 2).mid() for n in range(count)])
    inverse = acb_poly([1])
    for step in range(1, count.bit_length() + 1):
        length = min(count, 2**step)
        inverse = midpoints((inverse * (2 - (a * inverse).truncate(length))).truncate(length))
    sizes = [float((1 + abs(inverse[n])).log()) / math.log(2) for n in range(count)]
    early, late = max(sizes[: (count + 1) // 2]), max(sizes)
    return round(late + (late - early) * (layers - count) * 2 / count)


def choose_flips(
    f: list[arb], real: list[arb], paired: list[acb], known: list[acb_poly]
) -> tuple[int, tuple[int, ...]]:
    """The bits that stripping will lose, and the factors to flip so that it loses no more.

    Args:
        f: The coefficients of f, from z**-d to z**d.
        real: The real roots.
        paired: The roots above the real line.
        known: Further factors of G, which stay as they are.
    """
    factors, length = factors_of(real, paired), 2 * _TERMS
    distances = [(abs(v - 1) + abs(v + 1)).mid() for v in (*map(acb, real), *paired)]
    far = sorted(range(len(factors)), key=distances.__getitem__)[-_CHOSEN:]
    rest = product([g for k, g in enumerate(factors) if k not in far] + known, length)
    choices = []
    for signs in itertools.product((False, True), repeat=len(far)):
        which = tuple(itertools.compress(range(len(far)), signs))
        g = rest * product(flip([factors[k] for k in far], which), length)
        choices.append((_bits_lost(f, g, _TERMS), tuple(far[k] for k in which)))
    flips, terms = min(choices)[1], max(_TERMS, len(f) // 12)  # Growth can set in late.
    return _bits_lost(f, product(flip(factors, flips) + known, 2 * terms), terms), flips

"""Solving |t|² = ξ for t in Z[ω], prime by prime."""

import math

from flint import fmpz

from bloqs.synthesis import rings
from bloqs.synthesis.rings import Cyclotomic, Real

_FACTORED_BITS = 60
_PRIMORIAL = math.prod(n for n in range(2000) if fmpz(n).is_prime())


def _factors(number: int) -> list[tuple[int, int]] | None:
    """The primes and their powers. A hard number is given up by its size, never by the clock."""
    rest = number
    while (common := math.gcd(rest, _PRIMORIAL)) > 1:
        rest //= common
    if rest.bit_length() <= _FACTORED_BITS:
        found = fmpz(rest).factor()
    elif fmpz(rest).is_probable_prime():
        found = [(fmpz(rest), 1)]
    else:
        return None
    return sorted((int(p), int(n)) for p, n in [*fmpz(number // rest).factor(), *found])


def _root(value: int, prime: int) -> int:
    root = int(fmpz(value % prime).sqrtmod(prime))
    return min(root, prime - root)


def _primes_above(prime: int) -> list[Cyclotomic]:
    """The primes of Z[ω] that divide an integer prime, one from each complex conjugate pair."""
    if prime == 2:
        return [(1, 1, 0, 0)]
    if prime % 8 == 1:
        multiple = (_root(_root(-1, prime), prime), 1, 0, 0)  # w + ω, where w⁴ = -1
    elif prime % 8 == 3:
        multiple = (_root(-2, prime), 1, 0, 1)
    elif prime % 8 == 5:
        multiple = (_root(-1, prime), 0, 1, 0)
    else:
        multiple = (_root(2, prime), 1, 0, -1)
    a, b, c, d = rings.gcd((prime, 0, 0, 0), multiple)
    return [(a, b, c, d), (a, -b, c, -d)]


def solve(target: Real) -> Cyclotomic | None:
    """A t with |t|² = target, unless there is none or it is hard to find."""
    if target == (0, 0):
        return 0, 0, 0, 0
    norm = rings.real_norm(target)
    if norm <= 0 or target[0] <= 0 or (factors := _factors(norm)) is None:
        return None
    if any(prime % 8 == 7 and power % 2 for prime, power in factors):
        return None
    solution, rest = rings.ONE, target
    for prime, _ in factors:
        for factor in _primes_above(prime):
            while quotient := rings.real_quotient(rest, rings.square_size(factor)):
                solution, rest = rings.product(solution, factor), quotient
    if rings.real_norm(rest) != 1:
        return None
    while rest[1]:  # What is left is an even power of the unit 1 + √2.
        step = 1 if rest[1] > 0 else -1
        solution = rings.product(solution, rings.embedded(rings.unit(step)))
        rest = rings.real_product(rest, rings.unit(-2 * step))
    return solution

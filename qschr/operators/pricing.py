"""Rough prices, by which the ways to encode a matrix are ranked. No report shows them."""

from typing import NamedTuple

from bloqs import Dense
from bloqs.core.base import tally
from bloqs.core.table import bits_for
from bloqs.core.tally import T_PER_AND
from qschr.operators.operator import Hermitian

# Typical figures.
_ROTATION_T = 70
_REST_OF_A_STEP_T = 150
_MU_MAX = 10
_LOOKED_UP_SIZE, _LOOKUP_TEMPORARIES = 64, 30  # From this size on, `Dense` looks its angles up.
# What a qubit is worth, as a factor on the T count. An ancilla also doubles a simulation's size.
_PER_ANCILLA = 1.06
_PER_TEMPORARY = 1.005


class Price(NamedTuple):
    """The subnormalisation of H1 or H2 without its identity part, and the cost of a query."""

    alpha: float = 0.0
    t_count: float = 0.0
    ancillas: int = 0
    temporaries: int = 0


def basis_price(size: int, is_complex: bool) -> float:
    """The T gates of a change of basis and its inverse."""
    return size * (1 + is_complex) * min(size * _ROTATION_T, 8 * size + 50 * _ROTATION_T)


def price_of(part: Hermitian) -> Price:
    """For H1 or H2."""
    terms = {term: abs(weight) for term, weight in part.terms.items() if term.factors}
    t_count = 2.0 * _ROTATION_T * max(0, len(terms) - 1)
    ancillas = bits_for(len(terms) or 1) + max((t.ancilla_bitsize for t in terms), default=0)
    temporaries = 0
    for term in terms:
        atom = term.factors[0][1]
        if isinstance(atom, Dense) and len(atom.matrix) > 4:
            is_mixed = bool(atom.matrix.array.real.any() and atom.matrix.array.imag.any())
            t_count += basis_price(len(atom.matrix), is_mixed)
            if len(atom.matrix) >= _LOOKED_UP_SIZE:
                temporaries = max(temporaries, _LOOKUP_TEMPORARIES)
        else:
            tuned = term.tuned(precision=2 ** (-_ROTATION_T / 3), by_comparison=False)
            counted = tally(tuned, exact=False)
            t_count += counted.t_count + T_PER_AND * (1 + term.ancilla_bitsize)
            temporaries = max(temporaries, counted.temporaries)
    alpha = float(sum(weight * term.exact_alpha for term, weight in terms.items()))
    return Price(alpha, t_count, ancillas, temporaries)


def walk_cost(h1: Price, h2: Price, time: float = 1.0, excess_steps: int = 0) -> float:
    """The T gates of a phase sequence, marked up for its width."""
    steps = _MU_MAX * (h1.alpha * time) + h2.alpha * time + excess_steps
    markup = _PER_ANCILLA ** max(h1.ancillas, h2.ancillas)
    markup *= _PER_TEMPORARY ** max(h1.temporaries, h2.temporaries)
    return markup * steps * (h1.t_count + h2.t_count + _REST_OF_A_STEP_T)

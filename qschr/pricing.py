"""What a candidate costs, and what a qubit is worth. Every choice between circuits is ranked here.

A price is a number of T gates, marked up for width. No report shows one.
"""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from bloqs import Diagonal
from bloqs.core.base import tally
from bloqs.core.table import bits_for
from bloqs.core.tally import T_PER_AND
from bloqs.encodings.base import Encoding
from bloqs.encodings.polynomial import PiecewisePolynomial
from bloqs.qsp.polynomial import bessel_degree, n_segments
from bloqs.synthesis import expected_t_count

SIMULABLE_QUBITS = 22
"""Up to this width a circuit runs in Cirq within about a minute."""

LONGEST_SEGMENT = 1024
"""Longer segments waste fewer queries, but each of their steps has a rotation to synthesise."""

LONGEST_SEGMENT_FOR_BEST = 1900
"""It saves 3% more, and its phases take ten seconds. Those of a longer one are not found."""

LONG_LOOKUP_T_COUNT = 8192
"""The T gates of a table of 1024 entries. A shorter one is not worth splitting unasked."""

USUAL_WORKSPACE = 176
"""The temporaries that are offered to such tables if no width is asked for: 128 columns' worth."""

ANY_WORKSPACE = 2**16
"""More temporaries than the cheapest lookup of any table takes."""

SCARCE_QUBIT = 2.0
"""The factor in T gates that a qubit is worth, in looking for the narrowest circuit."""

# An encoding is chosen before the accuracy is known, so it is priced within a typical circuit.
TYPICAL_PRECISION = 2.0**-23
_TYPICAL_MU_MAX = 10
_TYPICAL_P_BITSIZE = 6
_PER_SYMBOL = 1000


def as_number(t_count: Any) -> float:
    """A count that may be symbolic, with a typical value for each symbol."""
    symbols = getattr(t_count, "free_symbols", None)
    return float(t_count.subs(dict.fromkeys(symbols, _PER_SYMBOL)) if symbols else t_count)


def price(t_count: Any, qubits: int, temporaries: int = 0) -> float:
    """Among circuits of about the same cost the narrower wins, most of all where it can be run.

    Each of `qubits` doubles the size of a simulation. Temporaries do not.
    """
    near_the_limit = min(max(0, qubits - SIMULABLE_QUBITS), 5)
    markup = 1.002**qubits * 1.03 ** min(qubits, 30) * 1.15**near_the_limit
    return as_number(t_count) * markup * 1.005**temporaries


def is_worth_narrowing(narrow_t_count: Any, wide_t_count: Any) -> bool:
    """Whether state preparations that fit within the evolution's width cost little more."""
    return as_number(narrow_t_count) <= 1.01 * as_number(wide_t_count)


# A table or a formula. A table's T gates grow with its entries, and a formula's with its digits,
# but a formula takes some hundreds of qubits more.

LONGEST_UNFITTED = 64
"""Up to this many points a coefficient is a table at once, as no fit would be cheaper."""

LONGEST_STATE_TABLE = 2**12
"""Beyond this a state is prepared from its formula, which then takes fewer T gates."""

LONGEST_NARROW_TABLE = 2**16
"""Up to this many entries a formula may be tabulated to save its qubits. More are slow to count."""

LONGEST_TABLE = 2**22
"""The most entries that are ever listed, which happens where no formula fits."""

_LONGEST_FREE_TABLE = 2**14  # More would slow the planning down, for no gain in T gates.
_SIMULABLE_TABLE = 256  # A coefficient with more entries is beyond Cirq in either form.
_SIMULABLE_ANCILLAS = 5  # A polynomial with more would take a shorter one beyond Cirq.


def query_t_count(encoding: Encoding) -> int:
    """That of a controlled query, with its ancillas' share of the walk's reflection."""
    controlled = tally(encoding.singly_controlled(), exact=False)
    return controlled.t_count + T_PER_AND * encoding.ancilla_bitsize


def _excess(encoding: Encoding, limit: int) -> int:
    """The qubits that it takes beyond the limit. A table's ancillas are not counted against it."""
    ancillas = 0 if isinstance(encoding, Diagonal) else encoding.ancilla_bitsize
    return max(0, ancillas + tally(encoding, exact=False).temporaries - limit)


def prefers_table(
    polynomial: PiecewisePolynomial,
    table: Callable[[], Diagonal],
    by_comparison: bool,
    max_temporaries: int | None,
) -> bool:
    """Whether a coefficient is better looked up. The table is made only if it stands a chance."""
    length = 2**polynomial.system_bitsize
    if length > LONGEST_NARROW_TABLE:
        return False
    if max_temporaries is not None:
        ranks = [(_excess(e, max_temporaries), query_t_count(e)) for e in (table(), polynomial)]
        return ranks[0] < ranks[1]
    if not by_comparison and length <= _SIMULABLE_TABLE:
        if polynomial.ancilla_bitsize > _SIMULABLE_ANCILLAS:
            return True
    if length > max(_SIMULABLE_TABLE, polynomial.t_estimate):
        return False  # Looking up a table takes several T gates for each entry.
    return query_t_count(table()) < query_t_count(polynomial)


def longest_free_table(steps: float) -> float:
    """The entries of a state's table whose T gates vanish beside this many steps."""
    return min(_LONGEST_FREE_TABLE, steps / 16)


def step_t_count(per_query: Any, ancillas: int, precision: float) -> float:
    """One step of a phase sequence: a query, a reflection and a rotation."""
    return as_number(per_query) + T_PER_AND * ancillas + expected_t_count(precision)


def sequence_steps(taus: list[float], error: float) -> list[float]:
    """The steps of each of several phase sequences, smooth in tau so that small gains show."""
    counts = [n_segments(Fraction(tau), LONGEST_SEGMENT) for tau in taus]
    lengths = [round(tau / count) for tau, count in zip(taus, counts, strict=True)]
    excess = (bessel_degree(length + 1, error / sum(counts) ** 2) - length for length in lengths)
    return [tau + count * more for tau, count, more in zip(taus, counts, excess, strict=True)]


def p_register_t_count(bitsize: int, support_bitsize: int, precision: float) -> float:
    """The profile, the two Fourier transforms, the phase and the window."""
    rotation, points = expected_t_count(precision), 2**support_bitsize
    profile = min(points * rotation, 16 * points + 20 * support_bitsize * rotation)
    return profile + (bitsize + 3) * bitsize * rotation


class Quote(NamedTuple):
    """The subnormalisation of H1 or H2 without its identity part, and the cost of a query."""

    alpha: float = 0.0
    t_count: float = 0.0
    ancillas: int = 0
    temporaries: int = 0

    @classmethod
    def of(cls, terms: Mapping[Any, Fraction]) -> "Quote":
        """For a weighted sum of `Tensor` terms."""
        kept: dict[Encoding, Fraction] = {t: abs(w) for t, w in terms.items() if t.factors}
        counted = [term.quick_tally(TYPICAL_PRECISION) for term in kept]
        selection = 2 * expected_t_count(TYPICAL_PRECISION) * max(0, len(kept) - 1)
        controls = T_PER_AND * sum(1 + term.ancilla_bitsize for term in kept)
        return cls(
            float(sum(weight * term.exact_alpha for term, weight in kept.items())),
            selection + controls + sum(as_number(part.t_count) for part in counted),
            bits_for(len(kept) or 1) + max((term.ancilla_bitsize for term in kept), default=0),
            max((part.temporaries for part in counted), default=0),
        )


def evolution_price(
    h1: Quote, h2: Quote, bitsize: int, time: float = 1.0, excess_steps: int = 0, around: float = 0
) -> float:
    """A typical evolution on `bitsize` qubits, with `around` more T gates before and after it."""
    steps = _TYPICAL_MU_MAX * (h1.alpha * time) + h2.alpha * time + excess_steps
    ancillas = 2 * _TYPICAL_P_BITSIZE + max(h1.ancillas, h2.ancillas)
    query = h1.t_count + h2.t_count + T_PER_AND * _TYPICAL_P_BITSIZE
    t_count = steps * step_t_count(query, ancillas, TYPICAL_PRECISION) + around
    return price(t_count, bitsize + ancillas + 2, max(h1.temporaries, h2.temporaries))

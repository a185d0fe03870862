"""The constant generator that stands for a piece of time, as terms for HAM-T."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bloqs import Harmonics, Hop, LinearCombination, Ramp, Tensor
from bloqs.encodings.base import Encoding
from qschr import pricing
from qschr.operators.operator import Hermitian
from qschr.reductions.clock.bound import Turn
from qschr.reductions.system import Generator, ScheduledTerm, TermSum, behind

_Row = tuple[Fraction, ...]
"""The weights of 1, 0, cos(s), sin(s), cos(2s) and so on."""

# Rough T gates, by which two forms of one sum are ranked.
_SELECTOR, _PER_WAVE, _PER_TERM, _PER_LEVEL_BIT = 350, 50, 40, 4
_PER_FORMULA = 1500


def rough_t_count(term: Tensor) -> float:
    """For choosing and calling it. A formula has no tolerance yet, and is not fitted to ask."""
    if term.fits:
        return _PER_FORMULA
    return _PER_TERM + pricing.as_number(term.quick_tally(pricing.TYPICAL_PRECISION).t_count)


def _row(series: NDArray) -> _Row:
    return tuple(map(Fraction, np.conj(series).view(float).tolist()))


def _rows(fixed: Hermitian, varying: list[tuple[NDArray, Hermitian]]) -> dict[Tensor, _Row]:
    """The exact weight of each term, as a series."""
    width = 2 * len(varying[0][0])
    found: dict[Tensor, list[Fraction]] = defaultdict(lambda: [Fraction(0)] * width)
    for term, weight in fixed.terms.items():
        found[term][0] += weight
    for series, part in varying:
        entries = [(i, x) for i, x in enumerate(_row(series)) if x and i != 1]
        for term, weight in part.terms.items():
            for i, x in entries:
                found[term][i] += weight * x
    return {term: tuple(row) for term, row in found.items()}


def _hop(bits: int, index: int) -> Hop:
    """cos(ms) for the index 2m, and -sin(ms) for the next. It skips the bits that m leaves."""
    zeros = ((order := index // 2) & -order).bit_length() - 1
    return Hop(2 ** (bits - zeros), order >> zeros, "periodic", bool(index % 2))


def _with_clock(wave: Encoding, term: Tensor, bits: int) -> Tensor:
    return Tensor(bits + term.bitsize, [(0, wave), *behind(term, bits).factors])


def _is_cheaper_apart(shape: _Row, terms: list[Tensor], bits: int) -> bool:
    """Whether a term for each wave, which needs no second selector, beats `Harmonics`."""
    hops = [_hop(bits, i) for i, x in enumerate(shape) if x]
    calls = sum(map(rough_t_count, terms))
    steps = sum(_PER_LEVEL_BIT * h.system_bitsize * (1 if h.offset == 1 else 3) for h in hops)
    together = _SELECTOR * ((len(hops) > 1) + (len(terms) > 1)) + _PER_WAVE * len(hops)
    return len(hops) * calls + len(terms) * steps <= together + calls + _PER_LEVEL_BIT * bits


def _group(shape: _Row, members: dict[Tensor, _Row], bits: int) -> Iterator[ScheduledTerm]:
    """For terms whose rows are multiples of one shape, but for their constants."""
    lead = next(i for i, x in enumerate(shape) if x)
    weights = {term: row[lead] for term, row in members.items()}
    constants = {term: row[0] for term, row in members.items() if term.factors and row[0]}
    if _is_cheaper_apart(shape, list(members), bits):
        for term, weight in weights.items():
            for i in (i for i, x in enumerate(shape) if x):
                wave = _with_clock(_hop(bits, i), term, bits)
                yield ScheduledTerm(wave, weight * shape[i] * (-1) ** i)
    else:
        means = {constants.get(term, 0) / weight for term, weight in weights.items()}
        if len(means) == 1:  # The constants then go with the waves, and take no call of their own.
            shape, constants = (Fraction(means.pop()), *shape[1:]), {}
        (term, weight), *others = weights.items()
        if others:
            total = LinearCombination(list(weights), list(weights.values()))
            term, weight = Tensor(term.bitsize, [(0, total)]), Fraction(1)
        used = [i for i, x in enumerate(shape) if x]
        if len(used) == 1:
            yield ScheduledTerm(_with_clock(_hop(bits, lead), term, bits), weight * (-1) ** lead)
        else:
            waves = Harmonics(bits, shape[: used[-1] + 1])
            yield ScheduledTerm(_with_clock(waves, term, bits), weight)
    yield from (ScheduledTerm(behind(term, bits), weight) for term, weight in constants.items())


def _sum(rows: dict[Tensor, _Row], bits: int) -> TermSum:
    groups: dict[_Row, dict[Tensor, _Row]] = defaultdict(dict)
    terms = []
    for term, row in rows.items():
        if lead := next((x for x in row[1:] if x), None):
            groups[(Fraction(0), *(x / lead for x in row[1:]))][term] = row
        elif term.factors and row[0]:
            terms.append(ScheduledTerm(behind(term, bits), row[0]))
    for shape, members in groups.items():
        terms += _group(shape, members, bits)
    identity = sum((row[0] for term, row in rows.items() if not term.factors), Fraction(0))
    return TermSum(identity, tuple(terms))


def generator(turn: Turn, bits: int) -> Generator:
    """-i angle level + A(s) - rate(s), on 2**bits levels."""
    fixed, pairs = turn.piece.generator[0], list(zip(turn.rows, turn.parts, strict=True))
    rate = turn.rate, Hermitian.of([(Tensor(fixed.bitsize), Fraction(-1))])
    h1 = _sum(_rows(fixed.h1, [*((row, part.whole.h1) for row, part in pairs), rate]), bits)
    h2 = _sum(_rows(fixed.h2, [(row, part.whole.h2) for row, part in pairs]), bits)
    level = Tensor(bits + fixed.bitsize, [(0, Ramp(bits))])
    terms = (*h2.terms, ScheduledTerm(level, -turn.angle * 2 ** (bits - 1)))
    return Generator(turn.piece.span, h1, TermSum(h2.identity, terms), turn.bounds)

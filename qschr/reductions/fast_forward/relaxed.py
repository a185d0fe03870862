"""The relaxed system as an ordinary problem, whose ladder and components are hidden qubits."""

import math
from collections.abc import Iterator
from fractions import Fraction

import attrs
import numpy as np

from bloqs.core.table import bits_for
from bloqs.encodings.sites import Chain, Signs
from bloqs.encodings.spectrum import Range
from qschr.operators import Operator, identity
from qschr.operators.operator import Hermitian
from qschr.operators.structured import matrix_unit, of_encoding
from qschr.problems.model import Model
from qschr.problems.split import Splitting
from qschr.reductions.enlarged import in_first_block
from qschr.reductions.fast_forward.ladder import Ladder
from qschr.states.vector import Vector

_ROUNDING = 2.0**-49  # Of the ladder's entries, against the ideal ones for which the bound holds.


def _levels(weights: list[float]) -> Iterator[tuple[Fraction, list[int]]]:
    """Weights on sites 1, 2, ... as a sum of steps, each over the sites that reach it."""
    levels = sorted({0.0, *weights})
    for below, level in zip(levels, levels[1:], strict=False):
        yield Fraction(level) - Fraction(below), [k for k, w in enumerate(weights, 1) if w >= level]


def ladder_operator(ladder: Ladder) -> Operator:
    """-M on sites 1 to m, but for the sign of every other site. Site 0 is u."""
    bits = bits_for(ladder.sites + 1)
    one, total = identity(2**bits), 0 * identity(2**bits)
    for step, sites in _levels(ladder.losses):
        total += (of_encoding(one.axes, Signs(bits, sites)) - one) * (step / 2)
    for step, links in _levels(ladder.links):
        total += of_encoding(one.axes, Chain(bits, links)) * step * 1j
    return attrs.evolve(total, rounding=_ROUNDING * float(total.norm_bound))


def relaxed_operator(split: Splitting, ladder: Ladder, time: float, shift: Fraction) -> Operator:
    """The generator. The ladder works on A - shift, so that H1 still ends at `shift`."""
    sites, grid, coupling = ladder_operator(ladder), split.B.axes, split.coupling
    if sites.size > 2:
        coupling = matrix_unit(sites.size // 2, 0, 0).kron(coupling)
    coupling *= Fraction(ladder.coupling / math.sqrt(time))
    axes = (2 ** (coupling.bitsize - split.B.bitsize), *grid)
    parts = [
        in_first_block(split.B - identity(*grid) * shift, bits_for(axes[0])),
        coupling,
        sites.kron(identity(*split.coupling.axes[1:])) / time,
    ]
    total = sum((attrs.evolve(part, axes=axes) for part in parts), identity(*axes) * shift)
    lowest = min(split.B.h1.bounds.low, shift - Fraction(max(ladder.losses)) / Fraction(time))
    h1 = Hermitian.of(total.h1.terms.items(), Range(lowest, shift))
    rounding = total.rounding + _ROUNDING * float(coupling.norm_bound)
    return attrs.evolve(total.with_parts(h1, total.h2), rounding=rounding)


def relaxed_model(model: Model, operator: Operator) -> Model:
    """The problem with that generator, in which the ladder starts at rest."""
    hidden = operator.axes[0]

    def at_rest(vector: Vector) -> Vector:
        return vector.behind(np.eye(1, hidden)[0])

    return Model(
        fixed=operator,
        varying=(),
        initial=at_rest(model.initial),
        sources=tuple(attrs.evolve(s, vector=at_rest(s.vector)) for s in model.sources),
        offset=at_rest(model.offset) if model.offset else None,
        time=model.time,
        axes=operator.axes,
        n_hidden_axes=1 + model.n_hidden_axes,
        assumptions=model.assumptions | operator.assumptions,
        spent_functions=model.spent_functions,
    )

"""A piece of time as a constant operator plus real functions times operators."""

from collections.abc import Iterator
from fractions import Fraction

import attrs
import numpy as np

from qschr.functions.jumps import Span
from qschr.functions.time import TimeFunction
from qschr.operators import Operator
from qschr.reductions.enlarged import Stretch


@attrs.frozen(eq=False)
class Part:
    """A function that is real as far as its samples show, times an operator.

    Attributes:
        whole: The operator, in the enlarged system.
        own: The same in the problem's own unknowns, unless the function is a source's.
        feed: For a source, the norm of `whole`.
    """

    function: TimeFunction
    whole: Operator
    own: Operator | None
    feed: float

    @property
    def norm(self) -> float:
        """A bound on that of the operator."""
        return float(self.own.norm_bound) if self.own else self.feed


def _real_parts(function: TimeFunction) -> Iterator[tuple[TimeFunction, complex]]:
    """Whatever its samples have missed counts in the distance of a part from its real series."""
    values = function(np.sqrt(np.linspace(0, 1, 257)))
    if not np.iscomplexobj(values):
        yield function, 1
    elif not values.real.any():
        yield attrs.evolve(function, formula=function.formula * -1j), 1j
    else:
        for name, unit in (("real", 1), ("imag", 1j)):
            yield attrs.evolve(function, formula=function.formula.apply(name)), unit


def parts_of(piece: Stretch) -> list[Part]:
    """Those that vary. A complex function makes two."""
    owners: list[tuple[Operator | None, float]] = [(own, 0.0) for _, own in piece.own_varying]
    owners += [(None, float(size)) for value, size in piece.feeds if not value.is_steady]
    return [
        Part(real, whole * unit, own * unit if own else None, feed)
        for (function, whole), (own, feed) in zip(piece.generator[1], owners, strict=True)
        for real, unit in _real_parts(function)
    ]


def cut(piece: Stretch, start: float, end: float) -> Stretch:
    """What lies between these fractions of the whole time."""
    if (start, end) == piece.span[:2]:
        return piece
    first, last = (min(max(edge, piece.span.first), piece.span.last) for edge in (start, end))
    span = Span(start, end, first, last)
    share: Fraction = span.length / piece.span.length
    return attrs.evolve(
        piece,
        span=span,
        own=piece.own * share,
        own_varying=tuple((attrs.evolve(f, span=span), o * share) for f, o in piece.own_varying),
        feeds=tuple((attrs.evolve(f, span=span), size * share) for f, size in piece.feeds),
    )

"""A profile that moves, such as exp(-(x - 2t)^2), as a sum of products f(t) g(x).

The time is cut into equal pieces, and in each the profile is interpolated between a few snapshots.
Each snapshot is the user's own formula at one time, so it is loaded like any other, on any grid.
Cauchy's estimate bounds what is left, in ball arithmetic on the whole box.
"""

import contextlib
import contextvars
import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from flint import acb, arb
from numpy.typing import NDArray

from bloqs.core.precision import working_precision
from bloqs.core.rounding import round_up
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant, tree, variable
from qschr.functions.expression.analytic import continued
from qschr.functions.expression.pieces import Piece
from qschr.functions.fits.balls import size_above
from qschr.functions.given import as_time_function
from qschr.functions.jumps import Gap, Span
from qschr.functions.time import ONE, Remainder, TimeFunction

CLASSICAL_BITS = 34
"""The accuracy of a problem's own model, from which classical solutions come."""

FINEST_BITS = 38
"""Beyond these, the rounding of the weights would show."""

_MOST_PIECES = 64
_BITS_PER_NODE = 2.7  # More nodes make a query dearer, and fewer make more pieces.
_SWELL = 32  # By how much the profile may be larger at complex times than at real ones.
_MOST_CELLS = 6000  # In one search for a bound. They take under a second.
_ROUNDING = 2.0**-48  # Relative, in a weight or a snapshot's time, with the Lebesgue constant.
_SAMPLES = 2**14

_BITS: contextvars.ContextVar[int] = contextvars.ContextVar("bits", default=CLASSICAL_BITS)

Box = Mapping[str, tuple[float, float]]
"""The range of each axis."""


@contextlib.contextmanager
def accuracy(bits: int) -> Iterator[None]:
    """Within this, a profile is expanded to 2**-bits of its size."""
    token = _BITS.set(bits)
    try:
        yield
    finally:
        _BITS.reset(token)


@attrs.frozen(eq=False)
class _Weight(TimeFunction):
    """A polynomial in one piece of time, and 0 outside.

    Its jumps need no search, and a classical solver gets its values without walking its formula.

    Attributes:
        node: Where it is 1.
        zeros: Where it is 0.
    """

    window: Piece = attrs.field(kw_only=True)
    node: float = attrs.field(kw_only=True)
    zeros: NDArray[np.float64] = attrs.field(kw_only=True)

    def __call__(self, fractions: NDArray[np.float64]) -> NDArray:
        times, (low, high, _) = self.times(fractions), self.window
        values = ((times[..., None] - self.zeros) / (self.node - self.zeros)).prod(axis=-1)
        return values * ((low <= times) & ((times < high) | (high == self.time)))

    @functools.cached_property
    def _formulas(self) -> list[Piece]:
        (low, high, _), nothing = self.window, constant(0)
        pieces = Piece(0.0, low, nothing), self.window, Piece(high, self.time, nothing)
        return [piece for piece in pieces if piece.low < piece.high]

    @functools.cached_property
    def gaps(self) -> list[Gap]:
        return [] if self.span else [(piece.low / self.time,) * 2 for piece in self._formulas[1:]]

    def _piece(self, span: Span) -> TimeFunction:
        formula = self._formula_within(span) or self.formula
        return (
            attrs.evolve(self, formula=formula, span=span)
            if formula.variables
            else self._like(formula)
        )


def _size(profile: Expression, box: Box) -> float:
    """About its largest value, at points that fill the box and the time evenly."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])
    shares = np.outer(np.resize(steps, len(box)), np.arange(_SAMPLES)) % 1
    places = {name: a + (b - a) * s for (name, (a, b)), s in zip(box.items(), shares, strict=True)}
    return round_up(1.0001 * float(np.abs(profile.evaluate(**places)).max()), 4)


def _is_within(profile: Expression, box: Box, radius: float, most: float) -> bool:
    """Whether it is analytic and no larger than `most`, up to this far from the real times."""
    first = dict(box) | {"t": (-radius, box["t"][1] + radius)}
    names, pending = list(box), [(first, 0)]
    with working_precision(64):
        for _ in range(_MOST_CELLS):
            cell, depth = pending.pop()
            balls = {name: acb(arb(low).union(arb(high))) for name, (low, high) in cell.items()}
            balls["t"] += acb(0, arb(0, radius))
            if not size_above(continued(profile.root, balls, "t")) <= most:
                low, high = cell[name := names[depth % len(names)]]
                if depth > 16 * len(names):
                    return False
                halves = (low, (low + high) / 2), ((low + high) / 2, high)
                pending += [(cell | {name: half}, depth + 1) for half in halves]
            if not pending:
                return True
    return False


@functools.lru_cache(maxsize=64)
def _division(profile: Expression, ranges: tuple, bits: int) -> tuple[int, int, float] | None:
    """The pieces, the nodes in each, and a bound on the error, if few enough pieces will do.

    With n Chebyshev nodes on a length l, the error is at most 2 (l / 4r)^n times the profile's
    largest size within r of that piece.
    """
    box, nodes = dict(ranges), max(4, math.ceil(bits / _BITS_PER_NODE))
    if not math.isfinite(size := _size(profile, box)):
        return None
    size, reach = size or 2.0**-500, (2.01 * _SWELL * 2.0**bits) ** (1 / nodes) / 4
    for pieces in sorted({round(_MOST_PIECES ** (k / 18)) for k in range(19)}):
        if _is_within(profile, box, reach * box["t"][1] / pieces, _SWELL * size):
            rounding = _ROUNDING * _SWELL * (nodes + pieces / reach)
            return pieces, nodes, size * (2.0**-bits + rounding)
    return None


def _snapshots(
    profile: Expression, like: TimeFunction, low: float, high: float, nodes: int
) -> Iterator[tuple[TimeFunction, Expression]]:
    """Lagrange's formula in one piece, as the middle snapshot and the others' differences."""
    t, angles = variable("t"), np.pi * (np.arange(nodes) + 0.5) / nodes
    shares = np.rint((1 - np.cos(angles)) * 2.0**25) / 2.0**26  # The same on every machine.
    times = low + (high - low) * shares
    steps = [step for step, holds in ((t - low, low), (high - t, high < like.time)) if holds]
    middle = profile.replace("t", constant(times[nodes // 2]))
    for k, node in enumerate(times.tolist()):
        zeros = times[:0] if k == nodes // 2 else np.delete(times, k)
        factors = ((t - zero) * (1 / (node - zero)) for zero in zeros.tolist())
        window = Piece(low, high, math.prod(factors, start=constant(1)))
        formula = math.prod((step.apply("heaviside") for step in steps), start=window.formula)
        weight = _Weight(formula, like.name, like.time, window=window, node=node, zeros=zeros)
        snapshot = profile.replace("t", constant(node)) - middle if len(zeros) else middle
        yield ONE if weight.is_steady else weight, snapshot


def _expanded(
    profile: Expression, box: Box, time: float, name: str
) -> Iterator[tuple[TimeFunction, Expression]]:
    ranges = (*((k, box[k]) for k in sorted(profile.variables - {"t"})), ("t", (0.0, time)))
    found = _division(profile, ranges, _BITS.get()) if profile.is_formula else None
    if found is None:
        raise InputError(
            f"'{profile}' in {name} is no sum of products of a function of t and one of the axes, "
            "and moves too roughly or too fast to be made one. It must be finite in the box and "
            f"smooth in t, with no step or kink that moves, and {_MOST_PIECES} pieces of time must "
            "follow it. Smooth it with tanh, or shorten the time."
        )
    pieces, nodes, error = found
    rest = Remainder(constant(error), f"by which '{profile}' in {name} is interpolated", time)
    for low, high in itertools.pairwise([*(time * k / pieces for k in range(pieces)), time]):
        yield from _snapshots(profile, rest, low, high, nodes)
    yield rest, constant(1)


def _factors(term: Expression) -> tuple[Expression, Expression]:
    """Those that depend on the time alone, and the others."""
    nodes = term.root.args if term.root.head == "*" else (term.root,)
    groups = ([n for n in nodes if (n.variables == {"t"}) == alone] for alone in (True, False))
    first, second = (Expression(tree.chain("*", *group or [tree.ONE])) for group in groups)
    return first, second


def products(
    function: Expression, box: Box, time: float, name: str
) -> list[tuple[Any, Expression]]:
    """As pairs of a function of the time and one of the axes.

    The first is an expression where the formula separates. Elsewhere it is a real `TimeFunction`,
    or a `Remainder` for what interpolation leaves.
    """
    letters = "".join(box)
    if (found := function.separate("t", letters)) is not None:
        return [(f, g) for f, g in found]
    if not time:
        return [(constant(1), function.replace("t", constant(0)))]
    exact: list[tuple[Any, Expression]] = []
    moving: dict[Expression, Expression] = {}
    for weight, term in function.terms():
        whole = (term or constant(1)) * weight
        if (found := whole.separate("t", letters)) is not None:
            exact += [(f, g) for f, g in found]
            continue
        own, rest = _factors(term or constant(1))
        if np.iscomplexobj(as_time_function(own, name, time).values):
            own, rest = constant(1), own * rest
        moving[own] = moving.get(own, constant(0)) + rest * weight
    for own, profile in moving.items():
        factor = as_time_function(own, name, time).apply("real")
        exact += [(factor * f, g) for f, g in _expanded(profile, box, time, name)]
    return exact

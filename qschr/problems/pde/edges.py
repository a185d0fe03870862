"""The kinds of edge. Each states its condition, and all else about it follows from that."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar

import attrs

from qschr.errors import InputError
from qschr.validation import real_number

KINDS: dict[str, type["Edge"]] = {}
"""Every subclass of `Edge`, under its `kind`."""


@attrs.frozen(eq=False)
class Edge:
    """The condition a u + b ∂u/∂n = `value`, where n is the outward normal.

    It holds `distance` steps beyond the last point, on the straight line from that point's u_e to
    the u_g one step beyond it.

    Attributes:
        kind: Its name in a problem.
        keys: What a user may give beside the kind. A rate must be given.
        is_open: Whether anything crosses the link to u_g.
        hop: The boundary of `qschr.operators.stencil` that is the same, if there is one.
        mirror: The sign of u's mirror image beyond it, which wider stencils read.
        order: Of the equations for which its conditions suffice.
    """

    kind: ClassVar[str]
    keys: ClassVar[tuple[str, ...]] = ("value",)
    distance: ClassVar[Fraction] = Fraction(1, 2)
    is_open: ClassVar[bool] = True
    hop: ClassVar[str | None] = None
    mirror: ClassVar[int] = 1
    order: ClassVar[int] = 2

    value: object = 0
    rate: float = 0.0

    def __init_subclass__(cls) -> None:
        KINDS[cls.kind] = cls

    @property
    def condition(self) -> tuple[float, float]:
        """a and b."""
        return 0, 1

    def in_words(self, value: str, rate: str) -> str:
        """For a report, which gives the value and the rate as text."""
        return f"{self.kind}, with the value {value}" if self.keys else self.kind

    def gain(self, h: Fraction) -> Fraction:
        """u_g is `reflection` u_e + `gain` `value`."""
        a, b = map(Fraction, self.condition)
        return 1 / (a * self.distance + b / h)

    def reflection(self, h: Fraction) -> Fraction:
        """See `gain`."""
        return 1 - Fraction(self.condition[0]) * self.gain(h)


class Dirichlet(Edge):
    """u is given, one step beyond the last point."""

    kind, distance, hop = "dirichlet", Fraction(1), "dirichlet"
    condition, mirror = (1, 0), -1

    def in_words(self, value: str, rate: str) -> str:
        return f"Dirichlet, u = {value}"


class Periodic(Edge):
    """One end of a ring. Its distance is half of the closing link."""

    kind, keys, hop = "periodic", (), "periodic"


class Neumann(Edge):
    """The outward slope is given."""

    kind, hop = "neumann", "neumann"

    def in_words(self, value: str, rate: str) -> str:
        return f"Neumann, ∂u/∂n = {value}"


class Robin(Edge):
    """The outward slope plus `rate` u is given."""

    kind, keys = "robin", ("value", "rate")

    @property
    def condition(self) -> tuple[float, float]:
        return self.rate, 1

    def in_words(self, value: str, rate: str) -> str:
        return f"Robin, ∂u/∂n + {rate} u = {value}"


class NoFlux(Edge):
    """Nothing crosses, by diffusion or by advection."""

    kind, keys, is_open, hop = "no-flux", (), False, "neumann"

    def in_words(self, value: str, rate: str) -> str:
        return "no flux"


class Hinged(Dirichlet):
    """u and its second normal derivative are 0."""

    kind, keys, order = "hinged", (), 4

    def in_words(self, value: str, rate: str) -> str:
        return self.kind


class Clamped(Hinged):
    """u and its slope are 0."""

    kind, mirror = "clamped", 1


class Sliding(Edge):
    """The slope of u and the shear are 0."""

    kind, keys, order = "sliding", (), 4


def _edge(given: Any, name: str) -> Edge:
    table = dict(given) if isinstance(given, Mapping) else {"kind": given}
    if unknown := table.keys() - {"kind", "value", "rate"}:
        raise InputError(f"{name} has the key {min(unknown)!r}. A side has kind, value and rate.")
    if not isinstance(kind := table.get("kind"), str) or kind not in KINDS:
        raise InputError(f"The boundary must be one of {', '.join(KINDS)}, not {kind!r} ({name}).")
    if ("rate" in table) != ("rate" in KINDS[kind].keys):
        raise InputError(f"{name} is {kind}. A robin side needs a rate, and no other has one.")
    if "value" in table and "value" not in KINDS[kind].keys:
        raise InputError(f"{name} is {kind}, which has no value. Leave it out.")
    rate = real_number(table.get("rate", 0), f"The rate of {name}", 0)
    return KINDS[kind](table.get("value", 0), rate)


def sides_of(given: Any, axis: str) -> tuple[Edge, Edge]:
    """The low and the high side, from a name, one side for both, or a mapping of the two."""
    if not (isinstance(given, Mapping) and {"low", "high"} & given.keys()):
        given = {"low": given, "high": given}
    if given.keys() != {"low", "high"}:
        raise InputError(f"The boundary along {axis} needs the keys low and high, and no others.")
    low, high = (_edge(given[end], f"the {end} boundary along {axis}") for end in ("low", "high"))
    if (low.kind == "periodic") != (high.kind == "periodic"):
        raise InputError(
            f"The boundary along {axis} is periodic at its "
            f"{'low' if low.kind == 'periodic' else 'high'} end only. Make both ends periodic, "
            "or neither."
        )
    return low, high

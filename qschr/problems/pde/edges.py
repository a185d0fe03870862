"""The condition on each side of a box."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs

from qschr.errors import InputError
from qschr.validation import real_number

KINDS = ("dirichlet", "periodic", "neumann", "robin", "no-flux")


@attrs.frozen(eq=False)
class Side:
    """Beyond the edge point u_e, u is `reflection` u_e + `gain` `value`."""

    kind: str
    value: object = 0
    rate: float = 0.0

    @property
    def distance(self) -> Fraction:
        """From the edge point to the edge, in steps. On a ring, half the closing link."""
        return Fraction(1) if self.kind == "dirichlet" else Fraction(1, 2)

    def gain(self, h: Fraction) -> Fraction:
        """See the class."""
        return Fraction(1) if self.kind == "dirichlet" else h / (1 + Fraction(self.rate) * h / 2)

    def reflection(self, h: Fraction) -> Fraction:
        """See the class."""
        return 1 - self.gain(h) * (1 if self.kind == "dirichlet" else Fraction(self.rate))


def _side(given: Any, name: str) -> Side:
    table = dict(given) if isinstance(given, Mapping) else {"kind": given}
    if unknown := table.keys() - {"kind", "value", "rate"}:
        raise InputError(f"{name} has the key {min(unknown)!r}. A side has kind, value and rate.")
    if (kind := table.get("kind")) not in KINDS:
        raise InputError(f"The boundary must be one of {', '.join(KINDS)}, not {kind!r} ({name}).")
    if ("rate" in table) != (kind == "robin"):
        raise InputError(f"{name} is {kind}. A robin side needs a rate, and no other has one.")
    if "value" in table and kind in ("periodic", "no-flux"):
        raise InputError(f"{name} is {kind}, which has no value. Leave it out.")
    rate = real_number(table.get("rate", 0), f"The rate of {name}", 0)
    return Side(kind, table.get("value", 0), rate)


def sides_of(given: Any, axis: str) -> tuple[Side, Side]:
    """The low and the high side, from a name, one side for both, or a mapping of the two."""
    if not (isinstance(given, Mapping) and {"low", "high"} & given.keys()):
        given = {"low": given, "high": given}
    if given.keys() != {"low", "high"}:
        raise InputError(f"The boundary along {axis} needs the keys low and high, and no others.")
    low, high = (_side(given[end], f"the {end} boundary along {axis}") for end in ("low", "high"))
    if (low.kind == "periodic") != (high.kind == "periodic"):
        raise InputError(
            f"The boundary along {axis} is periodic at its "
            f"{'low' if low.kind == 'periodic' else 'high'} end only. Make both ends periodic, "
            "or neither."
        )
    return low, high

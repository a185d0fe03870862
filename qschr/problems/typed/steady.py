"""The evolution whose rest is the solution of a steady equation."""

from collections.abc import Callable

from qschr.errors import InputError
from qschr.functions.duration import second_order
from qschr.problems.typed.coefficient import ONE, ZERO, Coefficient
from qschr.problems.typed.reading import FieldEquation

_SignOf = Callable[[Coefficient], int]


def _damping_sign(field: int, row: FieldEquation, sign_of: _SignOf) -> int:
    """That of u_t with which its own term of the highest even order damps it."""
    for order, wanted in ((4, -1), (2, 1), (0, -1)):
        own = (t for t in row.terms if t.field == field and t.order == order)
        straight = (
            t for t in own if all((t.inner + t.outer).count(a) % 2 == 0 for a in t.inner + t.outer)
        )
        if sign := sign_of(sum((term.left * term.middle for term in straight), ZERO)):
            return wanted * sign
    raise InputError(
        f"It cannot be told which way the steady equation for {row.field} settles. Add "
        f"{row.field}_t on one side, with the sign for which it does."
    )


def relaxing(rows: list[FieldEquation], sign_of: _SignOf) -> list[FieldEquation]:
    """The factor of a time derivative moves no steady state, so only its sign is kept."""
    if any(row.rate > 1 for row in rows):
        raise second_order()
    signs = (
        sign_of(row.mass) if row.mass else _damping_sign(k, row, sign_of)
        for k, row in enumerate(rows)
    )
    return [
        row._replace(mass=ONE * sign) if sign else row
        for row, sign in zip(rows, signs, strict=True)
    ]

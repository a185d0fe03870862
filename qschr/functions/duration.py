"""A problem's final time, or the lack of one."""

from qschr.errors import InputError
from qschr.validation import real_number

STEADY = "steady"


class Endless(float):
    """The time of a steady state. It is a number, so that an equation is read as any other is."""


def duration(given: object) -> float:
    """A user's `time`, checked."""
    if isinstance(given, str) and given.strip().lower() == STEADY:
        return Endless(1)
    if isinstance(given, str):
        raise InputError(f'The time must be a finite real number or "{STEADY}", not {given!r:.60}.')
    return given if isinstance(given, Endless) else real_number(given, "The time", 0)


def never_steady(subject: str) -> InputError:
    """The error for something that depends on the time, in a problem that has none."""
    return InputError(
        f"There is no steady state, since {subject} depends on t. Put its final value in its "
        "place, or give a time."
    )


def second_order() -> InputError:
    """The error for the steady state of a wave."""
    return InputError(
        "A steady state does not depend on the derivatives in time, and a second one makes it "
        "ring. Type the equation with u_t in the place of u_tt, or with neither."
    )

"""The errors that qschr raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix."""


class TooLargeError(InputError):
    """The request exceeds a stated limit. The message gives the size that it would need."""


class TooPreciseError(InputError):
    """Epsilon is out of reach. The planner finds one that is not, and adds that to the message.

    Attributes:
        excess: About the factor by which epsilon is too small.
        remedy: What else would help, as the rest of a sentence.
    """

    def __init__(self, cause: str, excess: float = 1.0, remedy: str = "") -> None:
        super().__init__(cause)
        self.excess, self.remedy = excess, remedy


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, a file or a key, before the message of any input error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None

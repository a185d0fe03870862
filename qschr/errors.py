"""The errors that qschr raises on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix."""


class TooLargeError(InputError):
    """The request exceeds a stated limit. The message gives the size that it would need."""

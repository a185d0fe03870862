"""What a problem's file asks to have read out."""

import attrs
import numpy as np

from qschr.functions.expression import Expression


@attrs.frozen(eq=False)
class ReadoutTable:
    """The number that is wanted from u(time), and how well.

    A norm has no weights. Those of a typed equation stay text, which is read with its names.
    """

    quantity: str
    weights: Expression | str | np.ndarray | None
    part: str
    tolerance: float
    confidence: float
    field: str | None = None
    at: tuple[float, ...] = ()
    derivative: str | None = None

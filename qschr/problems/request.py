"""What a problem's file asks to have read out."""

import attrs
import numpy as np

from qschr.functions.expression import Expression


@attrs.frozen(eq=False)
class ReadoutTable:
    """The number that is wanted from u(time), and how well. A norm has no weights."""

    quantity: str
    weights: Expression | np.ndarray | None
    part: str
    tolerance: float
    confidence: float

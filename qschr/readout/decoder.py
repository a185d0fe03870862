"""From the measured bits to the number."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray


@attrs.frozen(kw_only=True)
class Decoder:
    """The number is offset + scale * a**power, for the amplitude a that is estimated.

    Attributes:
        ceiling: A proved bound on the amplitude, to which its estimate is cut down.
    """

    offset: float = 0.0
    scale: float
    power: int
    ceiling: float = 1.0

    @property
    def slope(self) -> float:
        """The most that the number changes for each radian of asin(a)."""
        if self.power == 1:
            return abs(self.scale)
        return abs(self.scale) * math.sin(min(2 * math.asin(self.ceiling), math.pi / 2))

    def value(self, amplitude: ArrayLike) -> NDArray[np.float64]:
        """The number that an amplitude stands for."""
        return self.offset + self.scale * np.minimum(amplitude, self.ceiling) ** self.power

    def amplitude(self, value: float) -> float:
        """The inverse of `value`."""
        return min(1.0, max(0.0, (value - self.offset) / self.scale)) ** (1 / self.power)

    def formula(self, bitsize: int) -> str:
        """`value` for an outcome k, as an expression that Python evaluates."""
        text = f"sin(pi*k/2**{bitsize})"
        text = text if self.ceiling == 1 else f"min({text}, {self.ceiling!r})"
        text = f"{self.scale!r}*{text}{'**2' if self.power == 2 else ''}"
        return f"{text} - {-self.offset!r}" if self.offset else text

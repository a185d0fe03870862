"""For a Hermitian A, a system whose blocks each take a function of A, and feed no other.

u(T) is exp(A T) u0, plus (exp(A T) - 1) / A times each constant source, plus any offset. So each
vector gets a block, all blocks share one operator, and the solution is their weighted sum.
"""

import math
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import exprel

from bloqs.core.rounding import power_below, round_up
from bloqs.core.table import bits_for
from qschr.errors import InputError
from qschr.operators.eigenbasis import cheapest_basis
from qschr.operators.layout import Axes
from qschr.problems.model import Model
from qschr.reductions.allowance import check_range
from qschr.reductions.base import Reduced, Reduction
from qschr.reductions.enlarged import Enlarged, stretches
from qschr.reductions.sources import ROUNDING_SHARE
from qschr.states.vector import Vector

Kind: TypeAlias = Literal["initial", "source", "offset"]

# The growth that is factored out falls by the norm of any terms that are dropped, which is at most
# 0.025. What a source or an offset adds need not fall with it, so it is given this much room.
_HEADROOM = 1.03


def refusal(reason: str) -> InputError:
    """The error for a problem that has no direct polynomial."""
    return InputError(f"The direct polynomial does not apply: {reason}. Leave out direct.")


def relative_response(kind: Kind, top: float, depths: ArrayLike) -> NDArray[np.float64]:
    """A block's function of A T at these depths below the eigenvalue `top`, over that at `top`."""
    y = np.asarray(depths, float)
    if kind == "initial":
        return np.exp(-y)
    if kind == "offset":
        return np.ones(y.shape)
    # (exp(z) - 1) / z is exp(z) times the same of -z. So neither factor overflows.
    return np.exp(np.maximum(top - y, 0) - max(top, 0)) * exprel(-abs(top - y)) / exprel(-abs(top))


def _log_response(kind: Kind, eigenvalue: float) -> float:
    return {"initial": eigenvalue, "source": math.log(exprel(eigenvalue)), "offset": 0.0}[kind]


@attrs.frozen(eq=False, kw_only=True)
class Blocks(Enlarged):
    """Its one piece holds A T alone, on the qubits after those that number the blocks.

    Each block's function is at most about the growth factor. That times the initial norm is the
    sum of the most that each block can add to the solution.

    Attributes:
        kinds: Which function each block takes.
        log_scales: The logarithm of the number by which that function is divided.
    """

    kinds: tuple[Kind, ...]
    log_scales: tuple[float, ...]
    shift: float

    @property
    def log_gain(self) -> float:
        return self.shift + super().log_gain

    @property
    def axes(self) -> Axes:
        count, own = len(self.kinds), self.pieces[0].own.axes
        return (2 ** bits_for(count), *own) if count > 1 else own

    def sizes(self, top: float) -> NDArray[np.float64]:
        """The weight of each block's `relative_response` in u(T), over the growth factor."""
        logs = np.array([_log_response(kind, top) for kind in self.kinds]) - self.log_scales
        outputs = np.array(self.outputs or (1.0,))
        return outputs * np.exp(logs - top - self.log_gain)


class Direct(Reduction[Model, bool]):
    """It takes the place of the enlarged system, which is not Hermitian."""

    name, key, order = "direct", "direct", 150
    options = {"direct": bool}

    def choose(self, direct: bool = False) -> bool | None:
        return direct or None

    def read(self, saved: Any) -> bool:
        if saved is not True:
            raise ValueError("direct is neither true nor null")
        return saved

    def _vectors(self) -> list[tuple[Kind, complex, Vector]]:
        model = self.problem
        if model.varying:
            raise refusal("the unknowns have weights" if model.evolution else "A depends on time")
        if model.coefficients:
            raise refusal("a source depends on time")
        if not model.is_homogeneous and any(not term.factors for term in model.fixed.h2.terms):
            raise refusal("A is not Hermitian")
        found: list[tuple[Kind, complex, Vector]] = [("initial", 1, model.initial)]
        found += [("source", s.weight * model.time, s.vector) for s in model.sources]
        found += [("offset", 1, model.offset)] if model.offset else []
        return [block for block in found if block[2].norm]

    def apply(self, choice: bool) -> Reduced:
        model, (kinds, weights, vectors) = self.problem, zip(*self._vectors(), strict=True)
        resolution = power_below(ROUNDING_SHARE * self.allowance.relative)
        basis, turned = cheapest_basis(model.fixed, model.time, resolution * self.allowance.decay)
        alone = attrs.evolve(model, sources=(), offset=None)
        (piece,) = stretches(alone, turned, [], resolution)
        top = float(piece.ranges(np.zeros(1))[0].high)
        growth = top if model.is_homogeneous else max(top, 0.0)
        check_range(growth)
        # Rounded, so that noise in an eigenvalue does not reach the circuit.
        scales = [
            1.0
            if model.is_homogeneous
            else round_up(_HEADROOM * max(2.0**-60, math.exp(_log_response(kind, top) - growth)), 8)
            for kind in kinds
        ]
        most = [s * abs(w) * v.norm for s, w, v in zip(scales, weights, vectors, strict=True)]
        if not all(0 < size < math.inf for size in most):
            raise InputError("The data times the time are outside double precision. Rescale them.")
        total = math.fsum(most)
        outputs = [math.sqrt(size / total) for size in most]
        blocks = Blocks(
            model=model,
            basis=basis,
            pieces=(piece,),
            amplitudes=tuple(total * o * w / abs(w) for o, w in zip(outputs, weights, strict=True)),
            vectors=vectors,
            jump_error=0.0,
            outputs=tuple(outputs) if len(kinds) > 1 else (),
            kinds=kinds,
            log_scales=tuple(map(math.log, scales)),
            shift=float(Fraction(growth) - Fraction(top)),
        )
        return Reduced(blocks, uncovered=0.0)

"""The norm of u(T) on a fine grid, from the same equation on coarse ones."""

import contextlib
import math

import attrs

from qschr import first_release
from qschr.classical.integrate import roughly
from qschr.classical.solution import log_solution_norm
from qschr.errors import InputError, TooLargeError
from qschr.functions.features import resolving_points
from qschr.problems.model import Model

_FINEST = {1: (2048, 8192), 2: (128, 256), 3: (32, 48), 4: (16,)}
_FEWEST = 6
_LEAST_DOUBT = 0.01
_SETTLED = 0.02
_MOST_DOUBT = 0.5
# Of a function's largest value. A dip in a conductance blocks the flow, however small it is.
_FAINT = {False: 0.02, True: 1e-5}
_BROAD = 128  # What needs no more points is an eighth of its axis wide, and no grid steps over it.
_ODD_SHARE = 0.71  # A grid of this size has its points elsewhere than the two others have.


def _log_norm_as_if_fine(model: Model, most: int) -> float:
    assert model.grid and model.equation
    equation = model.equation.on_grid(tuple(min(most, n) for n in model.grid.points))
    assert equation
    coarse = equation.model()
    return (
        log_solution_norm(coarse)[0]
        + math.log(coarse.grid.cell_volume / model.grid.cell_volume) / 2
    )


def _is_resolved(model: Model, most: int) -> bool:
    """Whether it has no peak, dip or layer that a grid of so many points an axis may step over.

    A layer resists in proportion to the points within it, so half as many must see it too.
    """
    assert model.grid and model.equation
    points = dict(zip(model.grid.names, model.grid.points, strict=True))
    with contextlib.suppress(TooLargeError):
        return not any(
            min(needed, points[name]) > max(most // (1 + is_conductance), _BROAD)
            for function, is_conductance in model.equation.features()
            for name, needed in resolving_points(
                function, model.grid.extent, _FAINT[is_conductance], points
            ).items()
        )
    return False


def coarsened(model: Model, unknowns: int) -> tuple[Model, float, str]:
    """It on no more than so many, the factor from a norm there to one here, and words for where.

    It raises unless the model is that small, or has a coarser grid that sees all its features.
    """
    if (size := math.prod(model.axes)) <= unknowns:
        return model, 1.0, ""
    if model.grid and model.equation:
        points = model.grid.points
        most = int((unknowns * math.prod(points) / size) ** (1 / len(points)) + 1e-9)
        with contextlib.suppress(InputError):
            equation = model.equation.on_grid(tuple(min(most, n) for n in points))
            if equation and most >= _FEWEST and _is_resolved(model, most):
                coarse = attrs.evolve(equation.model(), equation=equation)
                gain = math.sqrt(coarse.grid.cell_volume / model.grid.cell_volume)
                return coarse, gain, f", on a grid of up to {most} points an axis"
    raise TooLargeError(f"There are {size:,} unknowns, and no coarser grid can stand for them.")


def _is_confirmed(model: Model, most: int, log: float, doubt: float) -> bool:
    """Two grids can agree by both stepping over a feature, or by rounding its width alike."""
    if not _is_resolved(model, most):
        return False
    return abs(_log_norm_as_if_fine(model, int(_ODD_SHARE * most) | 1) - log) <= doubt


def extrapolated_norm(model: Model) -> tuple[float, float, int] | None:
    """Its logarithm, by how much that may be off, and the points on an axis of the finest grid.

    Two grids a factor 2 apart give a second-order estimate. Its doubt is twice their difference,
    which covers a scheme of first order too. None if they disagree with each other or with a third,
    if they miss a feature, or if the data fit one grid only.
    """
    if not (model.grid and model.equation):
        return None
    found = None
    pace = contextlib.nullcontext() if first_release.is_active() else roughly()
    with contextlib.suppress(InputError), pace:
        for most in _FINEST.get(len(model.grid.points), ()):
            if most >= max(model.grid.points):
                break
            coarse, fine = (_log_norm_as_if_fine(model, n) for n in (most // 2, most))
            log, doubt = fine + (fine - coarse) / 3, _LEAST_DOUBT + 2 * abs(fine - coarse)
            is_sound = doubt <= _MOST_DOUBT and (
                first_release.is_active() or _is_confirmed(model, most, log, doubt)
            )
            found = (log, doubt, most) if is_sound else None
            if found and doubt <= _SETTLED:
                break
    return found

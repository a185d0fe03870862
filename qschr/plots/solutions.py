"""A solution beside scipy's, as lines or as heat maps."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from qschr.documents.figures import blank, panels
from qschr.errors import InputError
from qschr.simulation.simulate import Simulation

_MAX_COMPONENTS = 6
_REAL = 1e-9  # A relatively smaller imaginary part is the integrator's noise, and is not drawn.
_FLOOR = 1e-17  # Where an error of zero is drawn on a logarithmic axis.

_Part = tuple[str, Callable[[NDArray], NDArray]]


class _Abscissa(NamedTuple):
    name: str
    points: NDArray


def _layout(
    result: Simulation, components: Sequence[str] | None
) -> tuple[list[str], list[_Abscissa]]:
    """The names of the components, which are one without a name if there are none, and the axes."""
    shape, grid = result.axes or (len(result.solution),), result.grid
    if components is None:
        is_short = len(shape) > 1 and shape[0] <= _MAX_COMPONENTS and shape[0] < max(shape)
        components = [f"component {i}" for i in range(shape[0])] if is_short and not grid else []
    elif isinstance(components, str) or (len(components) and len(components) != shape[0]):
        raise InputError(
            f"components needs a name for each of the {shape[0]} entries of the slowest axis, or "
            "an empty list if that is an axis of space."
        )
    names, first = [*map(str, components)], int(len(components) > 0)
    if grid:
        axes = [_Abscissa("xyz"[i], grid.coordinates(i)) for i in range(first, len(shape))]
    else:
        axes = [_Abscissa(f"index on axis {i}", np.arange(n)) for i, n in enumerate(shape)][first:]
    axes = [axis for axis in axes if len(axis.points) > 1]
    if not 1 <= len(axes) <= 3 or (len(shape) == 1 and not grid):
        axes = [_Abscissa("unknown", np.arange(len(result.solution) // max(1, len(names))))]
    return names or [""], axes


def _parts(result: Simulation) -> list[_Part]:
    if np.abs(result.reference.imag).max() > _REAL * np.abs(result.reference).max():
        return [("real part", np.real), ("imaginary part", np.imag)]
    return [("", np.real)]


def _joined(*words: str) -> str:
    return ", ".join(word for word in words if word)


def _method(result: Simulation) -> str:
    return result.method.split(",")[0].capitalize()


def _lines(result: Simulation, names: list[str], axis: _Abscissa) -> Figure:
    figure, (left, right) = panels(2)
    difference = np.abs(result.state - result.reference / scipy.linalg.norm(result.reference))
    arrays = (v.reshape(len(names), -1) for v in (result.solution, result.reference, difference))
    x, parts, size = axis.points, _parts(result), 4 if len(axis.points) <= 48 else 2.5
    for i, (name, ours, theirs, errors) in enumerate(zip(names, *arrays, strict=True)):
        for j, (kind, part) in enumerate(parts):
            colour, label = f"C{i * len(parts) + j}", _joined(name, kind)
            left.plot(x, part(theirs), color=colour, linewidth=1, label=_joined("scipy", label))
            left.plot(x, part(ours), "o", color=colour, ms=size, label=_joined("qschr", label))
        colour, label = f"C{i * len(parts)}", "_nolegend_" if i else "each entry"
        right.semilogy(x, np.maximum(errors, _FLOOR), "o", color=colour, ms=size, label=label)
    left.set(xlabel=axis.name, ylabel="u(T)", title=_method(result))
    if len(left.lines) <= 4:
        left.legend(frameon=False, fontsize="small" if len(names) > 1 else None)
    else:
        figure.legend(handles=[*left.lines], loc="outside lower center", ncols=3, frameon=False)
    error, bound = max(result.error, _FLOOR), max(result.error_bound, _FLOOR)
    right.axhline(error, color="C0", linewidth=1, label="2-norm")
    right.axhline(bound, color="k", linestyle="--", linewidth=1, label="error bound")
    right.set(xlabel=axis.name, title="Error of the normalised state")
    right.set_ylim(top=30 * max(error, bound))
    right.legend(frameon=False, loc="upper center", ncols=3, columnspacing=1, handlelength=1.5)
    for panel in (left, right) if x.dtype.kind == "i" else ():
        panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return figure


def _heat_maps(result: Simulation, names: list[str], axes: list[_Abscissa]) -> Figure:
    shape = (len(names), *(len(axis.points) for axis in axes))
    ours, theirs = result.solution.reshape(shape), result.reference.reshape(shape)
    title = f"{_method(result)}: error {result.error:.2g}, bound {result.error_bound:.2g}"
    if len(axes) == 3:
        peak = np.unravel_index(np.argmax(np.abs(theirs)), shape)[-1]
        ours, theirs = ours[..., peak], theirs[..., peak]
        title += f"\nSlice through the peak, at {axes[2].name} = {axes[2].points[peak]:.4g}"
    parts = _parts(result)
    if len(parts) > 1 and len(names) > 2:
        parts = [("modulus", np.abs)]
    rows = [(i, part) for i in range(len(names)) for part in parts]
    figure, (x, y) = blank(10.5, 0.6 + 2.7 * len(rows)), axes[:2]
    figure.suptitle(title)
    grid = figure.subplots(len(rows), 3, squeeze=False, sharex=True, sharey=True)
    for row, (i, (kind, part)) in zip(grid, rows, strict=True):
        pair, error = np.array([part(ours[i]), part(theirs[i])]), part(ours[i] - theirs[i])
        top, worst = np.abs(pair).max() or 1, np.abs(error).max() or 1
        is_signed = pair.min() < -0.02 * top
        scale = ("RdBu_r", -top, top) if is_signed else ("viridis", min(0, pair.min()), top)
        maps = ("qschr", pair[0], scale), ("scipy", pair[1], scale)
        meshes = []
        for panel, (source, values, (colours, low, high)) in zip(
            row, [*maps, ("qschr − scipy", error, ("PuOr_r", -worst, worst))], strict=True
        ):
            meshes.append(
                panel.pcolormesh(x.points, y.points, values.T, cmap=colours, vmin=low, vmax=high)
            )
            panel.set(title=_joined(source, names[i], kind), xlabel=x.name, ylabel=y.name)
            panel.title.set_fontsize("medium")
            panel.label_outer()
        figure.colorbar(meshes[1], ax=row[1], label="u(T)")
        figure.colorbar(meshes[2], ax=row[2])
    if x.points.dtype.kind == "i":
        for ticks in (grid[0, 0].xaxis, grid[0, 0].yaxis):
            ticks.get_major_locator().set_params(integer=True)
    return figure


def solution(result: Simulation, *, components: Sequence[str] | None = None) -> Figure:
    """A simulated or emulated solution against scipy's, and their difference.

    One axis gives lines, two give heat maps, and three give a slice through the peak.

    Args:
        result: From `simulate` or `emulate`.
        components: A name for each entry of the slowest axis, such as the rows of a `block`, or an
            empty list if that is an axis of space. By default an ODE's slowest axis numbers
            components if it has at most six entries and another axis is longer.
    """
    names, axes = _layout(result, components)
    return _lines(result, names, axes[0]) if len(axes) == 1 else _heat_maps(result, names, axes)

"""A solution beside scipy's, as lines or as heat maps."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from qschr.documents.figures import blank, panels
from qschr.errors import InputError
from qschr.simulation.simulate import Simulation
from qschr.validation import real_number

_MAX_COMPONENTS = 6
_REAL = 1e-9  # A relatively smaller imaginary part is the integrator's noise, and is not drawn.
_FLOOR = 1e-17  # Where an error of zero is drawn on a logarithmic axis.
_LEGEND_SHARE = 0.2  # Of the decades that the errors span, which is left free above them.
_REACH = 1.001  # In steps. An edge of the box is at most one step from the nearest point.

_Part = tuple[str, Callable[[NDArray], NDArray]]


class _Abscissa(NamedTuple):
    name: str
    points: NDArray


class _Component(NamedTuple):
    """A field, or a row of a block.

    Attributes:
        values: Our solution, scipy's and the error of the normalised state, each on the axes.
        place: Where it has been sliced, in words.
    """

    name: str
    axes: list[_Abscissa]
    values: NDArray
    place: str = ""


def _layout(
    result: Simulation, components: Sequence[str] | None
) -> list[tuple[str, list[_Abscissa]]]:
    """The name and the axes of each component. If there is only one, it may have no name."""
    shape, fields = result.axes or (len(result.solution),), result.fields
    if components is None:
        is_short = len(shape) > 1 and shape[0] <= _MAX_COMPONENTS and shape[0] < max(shape)
        components = [f"component {i}" for i in range(shape[0])] if is_short and not fields else []
    elif isinstance(components, str) or (len(components) and len(components) != shape[0]):
        raise InputError(
            f"components needs a name for each of the {shape[0]} entries of the slowest axis, or "
            "an empty list if that is an axis of space."
        )
    names, first = [*map(str, components)], int(len(components) > 0)
    lines = [[_Abscissa(*pair) for pair in result.coordinates(f).items()] for f in fields]
    if len(fields) > 1:
        return list(zip(names or fields, lines, strict=True))
    indices = [_Abscissa(f"index on axis {i}", np.arange(n)) for i, n in enumerate(shape)]
    axes = (lines[0] if fields else indices)[first:]
    count = sum(len(axis.points) > 1 for axis in axes)
    if not count or (not fields and (count > 3 or len(shape) == 1)):
        axes = [_Abscissa("unknown", np.arange(len(result.solution) // max(1, len(names))))]
    return [(name, axes) for name in names or [""]]


def _components(
    result: Simulation, names: Sequence[str] | None, field: str | None
) -> list[_Component]:
    layout = _layout(result, names)
    difference = np.abs(result.state - result.reference / scipy.linalg.norm(result.reference))
    shape = (3, len(layout), *(len(axis.points) for axis in layout[0][1]))
    values = np.reshape([result.solution, result.reference, difference], shape)
    every = [_Component(*pair, values[:, k]) for k, pair in enumerate(layout)]
    if field is None or (result.coordinates(field) and len(result.fields) == 1):
        return every
    return [every[[*result.fields].index(field)]]


def _sliced(components: list[_Component], at: Mapping[str, float]) -> list[_Component]:
    """At the points nearest to `at`, and through the peak on all but two of the other axes."""
    axes = components[0].axes
    if not isinstance(at, Mapping) or not at.keys() < {axis.name for axis in axes}:
        raise InputError(
            f"at must give coordinates on some of the axes {', '.join(a.name for a in axes)}, and "
            f"leave one to draw, but is {at!r}."
        )
    free = [k for k, axis in enumerate(axes) if axis.name not in at]
    drawn = [k for k in free if len(axes[k].points) > 1][:2] or free[:1]

    def nearest(axis: _Abscissa) -> slice:
        if axis.name not in at:
            return slice(0, None)
        x, step = real_number(at[axis.name], axis.name), np.diff(axis.points).max(initial=0)
        k = int(np.argmin(np.abs(axis.points - x)))
        if step and abs(axis.points[k] - x) > _REACH * step:
            raise InputError(f"{axis.name} = {x:g} lies outside the box.")
        return slice(k, k + 1)

    cuts = [tuple(map(nearest, component.axes)) for component in components]
    sizes = np.abs([c.values[1][cut] for c, cut in zip(components, cuts, strict=True)])
    _, *peak = np.unravel_index(np.argmax(sizes), sizes.shape)
    found = []
    for (name, own, values, _), cut in zip(components, cuts, strict=True):
        index = [slice(None) if k in drawn else c.start + peak[k] for k, c in enumerate(cut)]
        fixed = [k for k, axis in enumerate(own) if k not in drawn and len(axis.points) > 1]
        place = ", ".join(f"{own[k].name} = {own[k].points[index[k]]:.4g}" for k in fixed)
        found.append(_Component(name, [own[k] for k in drawn], values[:, *index], place))
    return found


def _parts(result: Simulation) -> list[_Part]:
    if np.abs(result.reference.imag).max() > _REAL * np.abs(result.reference).max():
        return [("real part", np.real), ("imaginary part", np.imag)]
    return [("", np.real)]


def _joined(*words: str) -> str:
    return ", ".join(word for word in words if word)


def _method(result: Simulation) -> str:
    return result.method.split(",")[0].capitalize()


def _symbol(result: Simulation) -> str:
    names = list(result.fields)
    return f"{names[0] if len(names) == 1 else 'u'}(T)"


def _lines(result: Simulation, components: list[_Component], title: str) -> Figure:
    parts = _parts(result)
    legend_rows = 2 * len(components) * len(parts) // 3
    figure, (left, right) = panels(2, 3.4 + 0.25 * max(0, legend_rows - 1))
    if title:
        figure.suptitle(title)
    for i, (name, (axis,), (ours, theirs, errors), _) in enumerate(components):
        x, size = axis.points, 4 if len(axis.points) <= 48 else 2.5
        for j, (kind, part) in enumerate(parts):
            colour, label = f"C{i * len(parts) + j}", _joined(name, kind)
            left.plot(x, part(theirs), color=colour, linewidth=1, label=_joined("scipy", label))
            left.plot(x, part(ours), "o", color=colour, ms=size, label=_joined("qschr", label))
        colour, label = f"C{i * len(parts)}", "_nolegend_" if i else "each entry"
        right.semilogy(x, np.maximum(errors.real, _FLOOR), "o", color=colour, ms=size, label=label)
    left.set(xlabel=axis.name, ylabel=_symbol(result), title=_method(result))
    if len(left.lines) <= 4:
        left.legend(frameon=False, fontsize="small" if len(components) > 1 else None)
    else:
        figure.legend(handles=[*left.lines], loc="outside lower center", ncols=3, frameon=False)
    error, bound = max(result.error, _FLOOR), max(result.error_bound, _FLOOR)
    right.axhline(error, color="C0", linewidth=1, label="2-norm")
    right.axhline(bound, color="k", linestyle="--", linewidth=1, label="error bound")
    right.set(xlabel=axis.name, title="Error of the normalised state")
    highest = max(error, bound)
    right.set_ylim(top=highest * max(30, (highest / right.get_ylim()[0]) ** _LEGEND_SHARE))
    right.legend(frameon=False, loc="upper center", ncols=3, columnspacing=1, handlelength=1.5)
    for panel in (left, right) if x.dtype.kind == "i" else ():
        panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return figure


def _heat_maps(result: Simulation, components: list[_Component], where: str) -> Figure:
    title = f"{_method(result)}: error {result.error:.2g}, bound {result.error_bound:.2g}"
    parts = _parts(result)
    if len(parts) > 1 and len(components) > 2:
        parts = [("modulus", np.abs)]
    rows = [(component, part) for component in components for part in parts]
    noise = _REAL * np.abs(result.reference).max() or 1  # A field that is 0 is drawn as such.
    figure = blank(10.5, 0.6 + 2.7 * len(rows))
    figure.suptitle(f"{title}\n{where}".strip())
    grid = figure.subplots(len(rows), 3, squeeze=False, sharex=True, sharey=True)
    for row, ((name, (x, y), (ours, theirs, _), _), (kind, part)) in zip(grid, rows, strict=True):
        pair, error = np.array([part(ours), part(theirs)]), part(ours - theirs)
        top, worst = max(np.abs(pair).max(), noise), np.abs(error).max() or 1
        worst = max(worst, noise) if top == noise else worst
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
            panel.set(title=_joined(source, name, kind), xlabel=x.name, ylabel=y.name)
            panel.title.set_fontsize("medium")
            panel.label_outer()
        figure.colorbar(meshes[1], ax=row[1], label=_symbol(result))
        figure.colorbar(meshes[2], ax=row[2])
    if x.points.dtype.kind == "i":
        for ticks in (grid[0, 0].xaxis, grid[0, 0].yaxis):
            ticks.get_major_locator().set_params(integer=True)
    return figure


def solution(
    result: Simulation,
    *,
    components: Sequence[str] | None = None,
    field: str | None = None,
    at: Mapping[str, float] | None = None,
) -> Figure:
    """A simulated or emulated solution against scipy's, and their difference.

    One axis gives lines, and two give heat maps. Of more, the first two are drawn, in a slice
    through the peak. Each field is drawn at its own points.

    Args:
        result: From `simulate` or `emulate`.
        components: A name for each entry of the slowest axis, such as the rows of a `block`, or an
            empty list if that is an axis of space. By default an ODE's slowest axis numbers
            components if it has at most six entries and another axis is longer.
        field: The one field to draw. By default all are.
        at: Coordinates by the names of axes, as in {"y": 0.5}, for a slice at the nearest points.
    """
    drawn = _sliced(_components(result, components, field), {} if at is None else at)
    place = drawn[0].place
    where = f"Slice {'at' if at else 'through the peak, at'} {place}" if place else ""
    drawn = [c if c.place == place else c._replace(name=f"{c.name} at {c.place}") for c in drawn]
    return (_lines if len(drawn[0].axes) == 1 else _heat_maps)(result, drawn, where)

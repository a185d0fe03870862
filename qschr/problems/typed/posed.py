"""What samples show of an equation: whether short waves grow without bound, and seams on a ring."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qschr.errors import InputError
from qschr.problems.typed.box import Domain
from qschr.problems.typed.normal import Form, NormalForm
from qschr.problems.typed.reading import FieldEquation, quoting

_SAMPLES = 2048
_SEAM_SAMPLES, _SEAM_NOISE = 64, 1e-9
_NOISE = (
    1e-12,
    1e-5,
)  # Of one field's symbol, and of the eigenvalues of several, which may be double.


def _places(box: Domain, time: float) -> dict[str, NDArray]:
    grid, random = box.closed(), np.random.default_rng(0)
    found = {"t": time * random.uniform(size=_SAMPLES)}
    for axis, count in enumerate(grid.points):
        shares = random.uniform(-0.05, 1.05, _SAMPLES).clip(0, 1)
        found[grid.names[axis]] = grid.at(axis, 1 + np.rint(shares * max(0, count - 3)))
    return found


def _directions(count: int) -> Iterator[NDArray]:
    """Wave vectors, one for each sample: along the axes, in their planes, and anywhere."""
    random = np.random.default_rng(1)
    for kept in dict.fromkeys((1, min(2, count), count)):
        ranks = random.uniform(size=(count, _SAMPLES)).argsort(axis=0)
        yield random.normal(size=(count, _SAMPLES)) * (ranks < kept)


def _check(
    system: NormalForm, fields: list[int], forms: Sequence[Form], box: Domain, time: float
) -> None:
    """For fields that have the same number of derivatives in time."""
    places, grid = _places(box, time), box.grid
    values = [
        (f.coefficient * system.scales[f.test.field]).expression.evaluate(**places) for f in forms
    ]
    values = [np.nan_to_num(value, posinf=0, neginf=0) for value in values]
    noise, is_second = _NOISE[len(fields) > 1], system.rates[fields[0]] == 2
    widths = np.array([float(h * n) for h, n in zip(grid.spacing, grid.points, strict=True)])
    for waves in _directions(len(grid.points)):
        is_open = np.ones(_SAMPLES, bool)  # No higher order has decided the matter.
        for order in range(4, is_second, -1):
            parts = [
                (form, value * np.prod(1j * (waves / widths[:, None])[[*form.axes]], axis=0))
                for form, value in zip(forms, values, strict=True)
                if len(form.axes) == order
            ]
            symbol = np.zeros((_SAMPLES, len(fields), len(fields)), complex)
            for form, part in parts:
                symbol[:, fields.index(form.test.field), fields.index(form.trial.field)] += part
            size = sum((np.abs(part) for _, part in parts), np.zeros(_SAMPLES))
            rates = np.linalg.eigvals(symbol) if parts else symbol[:, 0]
            growth = (
                rates.real
                + (np.abs(rates.imag) > noise * size[:, None]) * 2 * size[:, None] * is_second
            )
            if (bad := is_open & (growth.max(axis=1) > noise * size)).any():
                k = int(bad.argmax())
                used = {v for form, part in parts if part[k] for v in form.coefficient.variables}
                where = ", ".join(f"{name} = {places[name][k]:.3g}" for name in sorted(used))
                with quoting(*(text for form, part in parts if part[k] for text in form.texts)):
                    raise InputError(
                        f"the equation is ill-posed{' at ' * bool(where)}{where}, like a backward "
                        "diffusion: the shorter a wave, the faster it grows. Check the signs."
                    )
            is_open &= (size == 0) | ((len(fields) == 1) & (growth.min(axis=1) >= -noise * size))


def check_posed(system: NormalForm, box: Domain, time: float) -> None:
    """Refuses an equation in which the rate of growth rises with the wave number."""
    for rate in set(system.rates):
        fields = [field for field, own in enumerate(system.rates) if own == rate]
        forms = [f for f in system.forms if f.axes and {f.test.field, f.trial.field} <= {*fields}]
        is_coupled = any(form.is_cross for form in forms)
        for group in [fields] if is_coupled else [[field] for field in fields]:
            _check(system, group, [form for form in forms if form.test.field in group], box, time)


def seams(
    system: NormalForm, rows: Sequence[FieldEquation], box: Domain, time: float, *, is_named: bool
) -> Iterator[str]:
    """Moving a derivative past a coefficient takes it to be continuous round a ring."""
    moved = [(t.middle, t.outer, t.text) for row in rows for t in row.products]
    for form in (forms := system.forms):
        is_moved = any(len(f.axes) < len(form.axes) and {*f.texts} & {*form.texts} for f in forms)
        is_flux = form.test.orders == form.trial.orders or (is_named and len(form.axes) == 1)
        if is_moved or not is_flux:
            moved.append((form.coefficient, form.axes, form.texts[0]))
    grid, places = box.closed(), box.samples(_SEAM_SAMPLES, time)
    for coefficient, axes, text in moved:
        for axis in filter(grid.is_ring, axes):
            ends = ({grid.names[axis]: grid.at(axis, k)} for k in (0, grid.points[axis]))
            low, high = (coefficient.expression.evaluate(**places | end) for end in ends)
            size = np.abs(coefficient.expression.evaluate(**places)).max()
            if np.abs(high - low).max() > _SEAM_NOISE * size:
                yield (
                    f"The solution is negligible at the ends of {grid.labels[axis]}, where the "
                    f"coefficient of '{text}' is not periodic."
                )

"""Recognising a typed equation as one that has a name, whose stencils are of second order."""

from typing import Any

from qschr.problems.pde.presets import AdvectionDiffusion, DampedWave, Preset, Schrodinger
from qschr.problems.typed.coefficient import ZERO, Coefficient
from qschr.problems.typed.normal import NormalForm


def _is_real(coefficient: Coefficient) -> bool:
    return not coefficient - coefficient.conjugate()


def as_named(system: NormalForm, count: int) -> tuple[type[Preset], dict[str, Any]] | None:
    """The preset and its own arguments, for an equation on this many axes."""
    if len(system.fields) > 1 or system.is_weighted:
        return None
    rest = {(form.test.orders, form.trial.orders): form.coefficient for form in system.forms}
    kappa, *others = (rest.pop(((axis,), (axis,)), ZERO) for axis in range(count))
    reaction, source = rest.pop(((), ()), ZERO), system.sources[0]
    if any(kappa - other for other in others):
        return None
    if system.rates == [2]:
        damping = sum((form.coefficient * -1 for form in system.dampers), ZERO)
        if rest or reaction or source or not (kappa and _is_real(kappa) and _is_real(damping)):
            return None
        return DampedWave, {"speed": kappa.expression.square_root(), "damping": damping.expression}
    if (number := kappa.number) and not (rest or source or number.real) and number.imag > 0:
        return Schrodinger, {"mass": 0.5 / number.imag, "potential": (reaction * 1j).expression}
    is_outer = any(outer for outer, _ in rest)
    keys = (((axis,), ()) if is_outer else ((), (axis,)) for axis in range(count))
    velocity = [rest.pop(key, ZERO) * -1 for key in keys]
    if rest or not all(map(_is_real, (kappa, *velocity))):
        return None
    return AdvectionDiffusion, {
        "diffusivity": kappa.expression,
        "velocity": [part.expression for part in velocity],
        "reaction": reaction.expression,
        "source": source.expression,
        "form": "conservative" if is_outer else "advective",
        "scheme": "central",
    }

"""The arguments that each named equation has of its own. A file is checked against them quickly."""

import enum
from typing import Any

from qschr.errors import InputError
from qschr.validation import as_list


class Role(enum.Enum):
    """What a key may hold, if it is no choice between words."""

    COEFFICIENT = "a function of the axes and the time"
    PER_AXIS = "one of those for each axis"
    POSITIVE = "one of those, above 0"
    NOT_NEGATIVE = "one of those, 0 or more"
    DATUM = "a function of the axes"
    NUMBER = "a number above 0"


ORDERS = (2, 4, 6, 8)
EDGE_KEYS = frozenset({"low", "high", "kind", "value", "rate"})
SCHEMES, FORMS = ("central", "upwind"), ("advective", "conservative")

OWN_KEYS: dict[str, dict[str, Role | tuple[str, ...]]] = {
    "advection-diffusion": {
        "diffusivity": Role.COEFFICIENT,
        "velocity": Role.PER_AXIS,
        "reaction": Role.COEFFICIENT,
        "source": Role.COEFFICIENT,
        "form": FORMS,
        "scheme": SCHEMES,
    },
    "damped-wave": {"v0": Role.DATUM, "speed": Role.POSITIVE, "damping": Role.NOT_NEGATIVE},
    "schrodinger": {"potential": Role.COEFFICIENT, "mass": Role.NUMBER},
}


def typed_out(name: str, given: dict[str, Any], axes: tuple[str, ...]) -> str:
    """A named equation as text. Each value has been parsed alone, so its brackets match."""
    if given.get("scheme") == "upwind":
        raise InputError(
            "the upwind scheme has order 2, and takes no axes or parameters. Leave it out, or "
            "type the equation with the diffusion that it adds."
        )

    def term(key: str, form: str) -> list[str]:
        return [form.format(f"({given[key]})")] if key in given else []

    def spread(factor: str) -> list[str]:
        return [f"diff({factor}*diff(u, {axis}), {axis})" for axis in axes]

    if name == "schrodinger":
        kinetic = f"1i*u_t = -laplace(u)/(2*({given.get('mass', 1)}))"
        return " + ".join([kinetic, *term("potential", "{}*u")])
    if name == "damped-wave":
        rates = " + ".join(["u_tt", *term("damping", "{}*u_t")])
        return f"{rates} = " + " + ".join(spread(f"({given.get('speed', 1)})^2"))
    flow = "({0})*diff(u, {1})" if given.get("form") != "conservative" else "diff(({0})*u, {1})"
    flows = map(flow.format, as_list(given.get("velocity", [])), axes)
    terms = spread(f"({given['diffusivity']})") if "diffusivity" in given else []
    terms += term("reaction", "{}*u") + term("source", "{}")
    return f"{' + '.join(['u_t', *flows])} = {' + '.join(terms) or 0}"

"""The arguments that each named equation has of its own. A file is checked against them quickly."""

import enum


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

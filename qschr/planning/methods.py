"""The methods among which `best` chooses, and which `compare` lists."""

from typing import NamedTuple

from qschr.planning.plan import Overrides, Plan
from qschr.profiles import AnChildsLin, Erf, LowSomma, Optimal, Profile, Unchosen


class Choice(NamedTuple):
    """A method: a profile, and which of two reductions it takes."""

    label: str
    profile: Profile = Unchosen()
    fast_forward: bool = False
    direct: bool = False


PAPER = Choice("Schrödingerization, erf", Erf())
OPTIMAL = Choice("Schrödingerization, optimal", Optimal())
FAST = Choice("Fast-forwarded, optimal", Optimal(), fast_forward=True)
DIRECT = Choice("Direct polynomial", direct=True)
KERNELS = Choice("LCHS, An–Childs–Lin", AnChildsLin()), Choice("LCHS, Low–Somma", LowSomma())
COMPARED = (PAPER, OPTIMAL, FAST, *KERNELS, DIRECT)


def choices(profile: Profile, overrides: Overrides) -> list[Choice]:
    """Those that the user's keywords leave open, with `optimal` before the closed forms."""
    given = dict(overrides.given)
    fast, direct = given.get("fast_forward"), given.get("direct")
    if not overrides.best or direct:
        return [Choice("", profile, bool(fast), bool(direct))]
    ways = [way for way in (False, True) if fast in (None, way)]
    if not isinstance(profile, Unchosen):
        return [Choice("", profile, way) for way in ways]
    found = [DIRECT] if direct is None and not (fast or overrides.sets_a_sequence) else []
    closed = (PAPER, *KERNELS) if False in ways else (PAPER,)
    found += [OPTIMAL._replace(fast_forward=way) for way in ways]
    return found + [choice._replace(fast_forward=ways[0]) for choice in closed]


def method_of(plan: Plan) -> str:
    """In words."""
    if plan.series:
        return DIRECT.label.lower()
    if not plan.kernel:
        return "Hamiltonian simulation" + (", fast-forwarded" if plan.ladder else "")
    known = {choice.profile.name: choice.label for choice in KERNELS}
    label = known.get(plan.profile, f"Schrödingerization, {plan.profile} profile")
    return label + (", fast-forwarded" if plan.ladder else "")

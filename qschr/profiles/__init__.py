"""The initial state of p: the paper's profiles, a least-squares one, and your own."""

import attrs

from qschr.errors import InputError
from qschr.profiles.base import Profile
from qschr.profiles.catalogue import Custom, Cutoff, Erf, Exponential, Fourier, Hermite, Quartic
from qschr.profiles.conditions import check_conditions
from qschr.profiles.lchs import AnChildsLin, LowSomma
from qschr.profiles.optimal import Optimal
from qschr.profiles.search import best_kernel

__all__ = [
    "AnChildsLin",
    "Custom",
    "Cutoff",
    "Erf",
    "Exponential",
    "Fourier",
    "Hermite",
    "LowSomma",
    "Optimal",
    "Quartic",
    "best_kernel",
    "check_conditions",
]

_KINDS = (Erf, Exponential, Cutoff, Hermite, Fourier, Quartic, Optimal, AnChildsLin, LowSomma)
_BY_NAME = {kind().name: kind() for kind in _KINDS}


@attrs.frozen
class Unchosen(Erf):
    """Stands for a profile that the user has left out: `erf`, unless `best` finds a cheaper one."""

    @property
    def name(self) -> str:
        return "erf"


def as_profile(profile: object) -> Profile:
    """A profile from its name, from a function psi(p), from None, or itself."""
    if profile is None:
        return Unchosen()
    if isinstance(profile, Profile):
        return profile
    if isinstance(profile, str) and profile.strip().lower() in _BY_NAME:
        return _BY_NAME[profile.strip().lower()]
    if callable(profile) and not isinstance(profile, type):
        return Custom(profile)
    raise InputError(f"Unknown profile {profile!r}. Choose from {', '.join(_BY_NAME)}.")

"""The initial state of p: the paper's profiles, a least-squares one, and your own."""

from qschr.errors import InputError
from qschr.profiles.base import Profile
from qschr.profiles.catalogue import Custom, Cutoff, Erf, Exponential, Fourier, Hermite, Quartic
from qschr.profiles.conditions import check_conditions
from qschr.profiles.optimal import Optimal
from qschr.profiles.search import best_kernel

__all__ = [
    "Custom",
    "Cutoff",
    "Erf",
    "Exponential",
    "Fourier",
    "Hermite",
    "Optimal",
    "Quartic",
    "best_kernel",
    "check_conditions",
]

_BY_NAME = {
    kind().name: kind() for kind in (Erf, Exponential, Cutoff, Hermite, Fourier, Quartic, Optimal)
}


def as_profile(profile: object) -> Profile:
    """A profile from its name, from a function psi(p), or itself."""
    if isinstance(profile, Profile):
        return profile
    if isinstance(profile, str) and profile.strip().lower() in _BY_NAME:
        return _BY_NAME[profile.strip().lower()]
    if callable(profile) and not isinstance(profile, type):
        return Custom(profile)
    raise InputError(f"Unknown profile {profile!r}. Choose from {', '.join(_BY_NAME)}.")

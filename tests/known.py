"""Random equations without a grid, whose true solutions are known in closed form or as series.

Nothing here uses qschr's numerics. A datum is a sum of pieces, each known by its integral against
exp(z x), from which its coefficient in any mode follows.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.stats import norm

import qschr
from qschr.grids.choice import likeliest_grids
from qschr.grids.solutions import OfState
from qschr.readout.gauge import OfNumber

MODES = 40_000


class Piece(NamedTuple):
    text: str
    transform: object
    values: object


def ramp(low, high, start, slope):
    """start + slope (x - low) between low and high, and 0 elsewhere."""

    def transform(z):
        width, is_flat = high - low, abs(z) < 1e-7
        z = np.where(is_flat, 1, z)
        grown = np.expm1(z * width)
        whole = np.exp(z * low) * (start * grown + slope * (width * (grown + 1) - grown / z)) / z
        return np.where(is_flat, start * width + slope * width**2 / 2, whole)

    text = f"({start} + {slope}*(x - {low}))*heaviside(x - {low})*heaviside({high} - x)"
    return Piece(text, transform, lambda x: (start + slope * (x - low)) * ((x > low) & (x < high)))


def kink(place, slope):
    return ramp(place, 1, 0, slope)._replace(text=f"{slope}*max(x - {place}, 0)")


def step(place, height):
    return ramp(place, 1, height, 0)._replace(text=f"{height}*heaviside(x - {place})")


def peak(place, width, height):
    return Piece(
        f"{height}*exp(-((x - {place})/{width})^2)",
        lambda z: height * width * np.sqrt(np.pi) * np.exp(z * place + (z * width) ** 2 / 4),
        lambda x: height * np.exp(-(((x - place) / width) ** 2)),
    )


def datum(rng, thinnest=1e-3):
    """One or two kinks, jumps, bands and peaks on [0, 1]."""
    pieces = []
    for kind in rng.integers(4, size=rng.integers(1, 3)):
        place, size = rng.uniform(0.25, 0.75), rng.choice([-1, 1]) * rng.uniform(0.5, 2)
        width = np.exp(rng.uniform(np.log(thinnest), np.log(0.2)))
        tall = size * (0.1 / width) ** 0.5
        band, bump = ramp(place, place + width, tall, 0), peak(place, width / 5, tall)
        pieces.append([kink(place, 2 * size), step(place, size), band, bump][kind])
    return Piece(
        " + ".join(f"({p.text})" for p in pieces),
        lambda z: sum(p.transform(z + 0j) for p in pieces),
        lambda x: sum(p.values(x) for p in pieces),
    )


class Series(NamedTuple):
    """The sum of amplitudes times exp(rates x)."""

    amplitudes: np.ndarray
    rates: np.ndarray

    def __call__(self, x):
        kept = np.abs(self.amplitudes) > 1e-15 * np.abs(self.amplitudes).max()
        return np.array([self.amplitudes[kept] @ np.exp(self.rates[kept] * own) for own in x])

    def slope(self, x):
        return Series(self.amplitudes * self.rates, self.rates)(x)

    def against(self, piece):
        return self.amplitudes @ piece.transform(self.rates)


class Known(NamedTuple):
    """A problem, what is asked of it and how well, and the true number or the fields' functions."""

    problem: qschr.LinearODE
    quantity: object
    accuracy: float
    truth: object


def asked(rng, problem, fields):
    """A value, a slope, a band or the state, of fields that are `Series`."""
    kind, accuracy = rng.integers(4), 10 ** rng.uniform(-4, -2)
    name, at = str(rng.choice(list(fields))), rng.choice([rng.uniform(), rng.uniform(0.3, 0.7)])
    if kind == 0:
        return Known(problem, qschr.Value(at, name), accuracy, fields[name]([at])[0].real)
    if kind == 1:
        return Known(
            problem, qschr.Value(at, name, "x"), 5 * accuracy, fields[name].slope([at])[0].real
        )
    if kind == 2:
        weights = datum(rng, 0.02)
        quantity = qschr.Overlap(weights.text, field=name)
        return Known(problem, quantity, accuracy / 3, fields[name].against(weights).real)
    return Known(problem, None, 3 * accuracy, fields)


def _evolved(start, source, rates, time):
    rates = np.where(rates == 0, 1e-14, rates)
    return start * np.exp(rates * time) + source * np.expm1(rates * time) / rates


def ring(rng):
    """Drift, diffusion and decay, with a source, under their name."""
    kappa, v, r, time = (
        10 ** rng.uniform(-2.5, -0.5),
        rng.normal(),
        -rng.uniform(),
        rng.uniform(0.05, 0.5),
    )
    u0, b, gain = datum(rng), datum(rng, 0.02), rng.choice([0, 1])
    z = 2j * np.pi * np.arange(-MODES, MODES + 1)
    found = _evolved(u0.transform(-z), gain * b.transform(-z), kappa * z**2 - v * z + r, time)
    problem = qschr.advection_diffusion(
        None, u0.text, time, boundary="periodic", diffusivity=kappa, velocity=v, reaction=r,
        source=b.text if gain else 0,
    )  # fmt: skip
    return asked(rng, problem, {"u": Series(found, z)})


def walls(rng):
    """Drift between walls that have values. It leaves a layer at the one that it runs into."""
    kappa, time, (low, high) = (
        10 ** rng.uniform(-1.7, -0.3),
        rng.uniform(0.05, 0.4),
        rng.normal(size=2),
    )
    c, u0 = rng.uniform(-8, 8), datum(rng)  # The velocity is 2 kappa c.
    rest = Series(
        np.array([low, 0]) + np.array([-1, 1]) * (high - low) / np.expm1(2 * c),
        np.array([0, 2 * c]),
    )
    z, whole = 1j * np.pi * np.arange(1, 2000), ramp(0, 1, 1, 0).transform

    def transform(z):
        return u0.transform(z) - sum(a * whole(z + k) for a, k in zip(*rest, strict=True))

    sines = (transform(z - c) - transform(-z - c)) / 1j * np.exp(kappa * (z**2 - c**2) * time)
    u = Series(np.r_[rest.amplitudes, sines / 2j, -sines / 2j], np.r_[rest.rates, c + z, c - z])
    edges = {end: {"kind": "dirichlet", "value": g} for end, g in (("low", low), ("high", high))}
    problem = qschr.pde(f"u_t = {kappa}*u_xx - {2 * kappa * c}*u_x", u0.text, time, boundary=edges)
    return asked(rng, problem, {"u": u})


def species(rng):
    """Two that diffuse between closed walls, and feed each other unevenly."""
    kappas, time = 10 ** rng.uniform(-2, -0.5, 2), rng.uniform(0.05, 0.5)
    feed, starts = rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)), (datum(rng), datum(rng))
    z = 1j * np.pi * np.arange(-150, 151)
    modes = np.transpose([(u0.transform(z) + u0.transform(-z)) / 2 for u0 in starts])
    found = [
        scipy.linalg.expm((np.diag(kappas) * k**2 + feed) * time) @ m
        for k, m in zip(z, modes, strict=True)
    ]
    rows = [
        f"{f}_t = {kappa}*{f}_xx + {a}*p + {b}*q"
        for f, kappa, (a, b) in zip("pq", kappas, feed, strict=True)
    ]
    problem = qschr.pde(rows, {"p": starts[0].text, "q": starts[1].text}, time, boundary="neumann")
    return asked(
        rng, problem, {f: Series(own, z) for f, own in zip("pq", np.transpose(found), strict=True)}
    )


def sound(rng):
    """Acoustics on a ring. Its kinks and jumps travel, and never heal."""
    u0, time, at = datum(rng, 0.05), rng.uniform(0.1, 0.6), rng.uniform()
    problem = qschr.pde(["p_t = -v_x", "v_t = -p_x"], {"p": u0.text}, time, boundary="periodic")
    accuracy, sign = 10 ** rng.uniform(-3, -1.5), rng.choice([-1, 1])
    name = "p" if sign > 0 else "v"
    if rng.integers(2):
        truth = (u0.values((at - time) % 1) + sign * u0.values((at + time) % 1)) / 2
        return Known(problem, qschr.Value(at, name), accuracy, float(truth))
    z, weights = 2j * np.pi * np.arange(-10 * MODES, 10 * MODES + 1), datum(rng, 0.05)
    u = Series(u0.transform(-z) * (np.exp(-z * time) + sign * np.exp(z * time)) / 2, z)
    return Known(
        problem, qschr.Overlap(weights.text, field=name), accuracy / 10, u.against(weights).real
    )


def film(rng):
    """A poor conductor in a good one, between two temperatures, long after the start."""
    place, width, at = rng.uniform(0.2, 0.7), 10 ** rng.uniform(-3.5, -0.7), rng.uniform()
    k = min(0.5, width * 10 ** rng.uniform(-0.3, 1))
    edges = {"low": "dirichlet", "high": {"kind": "dirichlet", "value": 1}}
    conductance = f"1 - {1 - k}*heaviside(x - {place})*heaviside({place + width} - x)"
    problem = qschr.pde(f"u_t = diff(({conductance})*u_x, x)", "x", 12, boundary=edges)

    def resistance(x):
        return x + np.clip(x - place, 0, width) * (1 / k - 1)

    return Known(
        problem, qschr.Value(at), 10 ** rng.uniform(-2.3, -1.3), resistance(at) / resistance(1)
    )


def skin(rng):
    """A thin layer at a wall, which no formula shows, read inside or outside."""
    depth = 10 ** rng.uniform(-4, -1)
    at = rng.choice([depth * rng.uniform(0.2, 3), rng.uniform(0.1, 0.9)])
    problem = qschr.pde(f"u_t = {depth**2}*u_xx - u + 1", 0, 30)
    truth = 1 - (np.exp(-at / depth) + np.exp((at - 1) / depth)) / (1 + np.exp(-1 / depth))
    return Known(problem, qschr.Value(at), 10 ** rng.uniform(-3, -1.5), truth)


def oblique(rng):
    """A kink or a jump across a plane with correlated diffusion and drift, far from the walls."""
    (a, b), rho, drift = rng.uniform(0.08, 0.12, 2), rng.uniform(-0.6, 0.6), rng.normal(0, 0.03, 2)
    angle, at, level = (
        rng.uniform(0, 2 * np.pi),
        rng.uniform(-0.05, 0.05, 2),
        rng.uniform(-0.1, 0.1),
    )
    n, is_kink = np.array([np.cos(angle), np.sin(angle)]), rng.integers(2)
    spread = np.sqrt((n[0] * a) ** 2 + 2 * rho * a * b * n[0] * n[1] + (n[1] * b) ** 2)
    d, plane = (n @ (at + drift) - level) / spread, f"{n[0]}*x + {n[1]}*y - {level}"
    diffusion = f"{a * a / 2}*u_xx + {rho * a * b}*u_xy + {b * b / 2}*u_yy"
    problem = qschr.pde(
        f"u_t = {diffusion} + {drift[0]}*u_x + {drift[1]}*u_y",
        f"max({plane}, 0)" if is_kink else f"heaviside({plane})",
        origin=[-0.85, -0.85], length=1.7, boundary="neumann",
    )  # fmt: skip
    truth = spread * (d * norm.cdf(d) + norm.pdf(d)) if is_kink else norm.cdf(d)
    return Known(problem, qschr.Value(at), 10 ** rng.uniform(-3.5, -2), truth)


KINDS = [ring, walls, species, sound, skin, film, ring, walls, species, oblique]


def drawn(seed):
    return KINDS[seed % len(KINDS)](np.random.default_rng(seed))


def true_errors(known):
    """For each grid that a circuit may be planned on, its true error and the estimate.

    Raises:
        TooLargeError: The problem is refused.
    """
    gauge = OfNumber(known.quantity) if known.quantity else OfState()
    study, _, likeliest, _ = likeliest_grids(known.problem, gauge, known.accuracy)
    for trial in likeliest:
        solved = study.solved(trial.points, trial.order)
        if known.quantity:
            yield abs(gauge.value(solved) - known.truth), trial
        else:
            u = np.concatenate([known.truth[f](g.coordinates(0)) for f, g in solved.grids.items()])
            yield np.linalg.norm(solved.solution - u) / np.linalg.norm(solved.solution), trial

"""The put on a given grid: the accuracy of its mean price, and a picture."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import quad, solve_ivp
from scipy.sparse import diags_array
from scipy.stats import norm

import qschr
from tests.pins import circuit

FILE = Path(__file__).parent.parent / "examples" / "put-price.toml"
POINTS, LENGTH = 128, 3.2
BAND = 0.95, 1.05
VOLATILITY, RATE = 0.2, 0.05


def black_scholes(share: np.ndarray) -> np.ndarray:
    """The price of a put with strike 1, a year before it expires."""
    d = (np.log(share) + RATE + VOLATILITY**2 / 2) / VOLATILITY
    return np.exp(-RATE) * norm.cdf(VOLATILITY - d) - share * norm.cdf(-d)


def formula_mean() -> float:
    """Its mean over the band."""
    return quad(black_scholes, *BAND)[0] / (BAND[1] - BAND[0])


def grid_mean(points: int) -> float:
    """The mean over the band's points of the solution on the grid, computed without qschr."""
    h = LENGTH / points
    x, links = (np.arange(points) + 0.5) * h, np.arange(1, points) * h
    exchange, flow = VOLATILITY**2 / 2 * (links / h) ** 2, (VOLATILITY**2 - RATE) * links / (2 * h)
    up, down = exchange - flow, exchange + flow
    middle = -np.append(up, 0) - np.append(0, down) - RATE
    A = diags_array([down, middle, up], offsets=[-1, 0, 1], format="csc")
    options = {"method": "BDF", "jac": A, "rtol": 1e-9, "atol": 1e-11}
    u = solve_ivp(lambda _, u: A @ u, (0, 1), np.maximum(1 - x, 0), **options).y[:, -1]
    return float(u[(BAND[0] < x) & (x < BAND[1])].mean())


def on_grid(points: int) -> qschr.LinearODE:
    """The file's problem and read-out, on other points."""
    with tempfile.TemporaryDirectory() as folder:
        text = FILE.read_text(encoding="utf-8").replace("points = 1024", f"points = {points}")
        (path := Path(folder, FILE.name)).write_text(text, encoding="utf-8")
        return qschr.load(path)


def accuracy() -> None:
    mean = formula_mean()
    print(f"Mean of the formula: {mean:.7f}. On 1,024 points: {grid_mean(1024):.7f}.")
    readout = qschr.build_readout(on_grid(POINTS), profile="optimal", fast_forward=True)
    estimates, chances = qschr.emulate(readout).distribution.T
    for name, value in (("the grid's", grid_mean(POINTS)), ("the formula's", mean)):
        chance = chances[abs(estimates - value) <= readout.plan.tolerance].sum()
        print(f"Emulated on {POINTS} points: {chance:.2%} within the tolerance of {name} mean.")


def bounds() -> None:
    for name in ("put-price:optimal", "put-price:optimal:fast"):
        print(f"Error bound of {name}: {circuit(name).plan.error_bound:.3e}")


def picture(path: Path) -> None:
    solver = qschr.build(on_grid(POINTS), 1e-3, "optimal", fast_forward=True)
    price = qschr.emulate(solver).solution.real
    grid, fine = (np.arange(POINTS) + 0.5) * LENGTH / POINTS, np.linspace(0.4, 1.6, 241)
    print(f"Largest distance from the formula: {np.abs(price - black_scholes(grid)).max():.1e}")

    figure = Figure(figsize=(7.5, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot(fine, np.maximum(1 - fine, 0), ":", color="grey", label="payoff at expiry, u(0)")
    axes.plot(fine, black_scholes(fine), color="black", linewidth=1, label="Black–Scholes formula")
    axes.plot(grid, price, "o", markersize=4, label=f"the circuit, emulated on {POINTS} points")
    axes.axvspan(*BAND, color="orange", alpha=0.2, label="the mean that is read out")
    axes.set(xlim=(0.6, 1.5), ylim=(-0.01, 0.4), xlabel="share price / strike", ylabel="put price")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", type=Path, help="where to save the picture")
    if path := parser.parse_args().picture:
        picture(path)
    accuracy()
    bounds()

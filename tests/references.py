"""Solutions and matrices worked out here, without any of the library's code."""

import functools
import math
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import qschr
from tests.consistency import random_matrix

ROOT = Path(__file__).parent.parent
TINY = np.array([[-1.0, 0.8], [-0.2, -0.3]])


def example(name):
    return qschr.load(ROOT / "examples" / f"{name}.toml")


def exact(A, u0, time=1.0, b=None, max_step=np.inf):
    """u(time). A and b may be functions of t."""
    u0 = np.asarray(u0, complex).ravel()
    if callable(A) or callable(b):

        def slope(t, u):
            return (A(t) if callable(A) else A) @ u + (
                b(t) if callable(b) else 0 if b is None else b
            )

        return solve_ivp(
            slope, (0, time), u0, method="DOP853", rtol=1e-12, atol=1e-14, max_step=max_step
        ).y[:, -1]
    enlarged = np.zeros((len(u0) + 1,) * 2, complex)
    enlarged[:-1, :-1], enlarged[:-1, -1] = A, 0 if b is None else np.ravel(b)
    return (scipy.linalg.expm(time * enlarged) @ np.append(u0, 1))[:-1]


def assert_solves(solver, expected, run=qschr.simulate):
    """The promise: error <= error_bound <= epsilon, phase included, and success is likely."""
    result, size = run(solver), scipy.linalg.norm(expected)
    error = np.linalg.norm(result.state - expected / size)
    assert error <= solver.plan.error_bound + 1e-14
    assert solver.plan.error_bound <= solver.plan.epsilon
    assert abs(result.error - error) <= 1e-10
    assert min(result.success_probability, solver.plan.success_probability) >= 0.99
    assert scipy.linalg.norm(result.solution - expected) <= (solver.plan.error_bound + 1e-13) * size
    return result


def dissipative(seed, size, spread=1.5):
    """A complex non-normal matrix. The eigenvalues of its Hermitian part run from -spread to 0."""
    basis = np.linalg.qr(random_matrix(seed, size))[0]
    h2 = random_matrix(seed + 1000, size)
    h2 = (h2 + h2.conj().T) / np.linalg.norm(h2 + h2.conj().T, 2)
    return basis @ np.diag(np.linspace(-spread, 0, size)) @ basis.conj().T + 1j * h2


def chain(count, friction=0.0):
    """A and u0 for the positions and velocities of damped masses, on springs from 1 to 1e4."""
    stretch, one = np.eye(count) - np.eye(count, k=-1), np.eye(count)
    K = stretch.T @ np.diag(np.geomspace(1, 1e4, count)) @ stretch
    A = np.block([[0 * one, one], [-K, -0.1 * one - friction * K]])
    return A, np.append(np.random.default_rng(0).normal(size=count), np.zeros(count))


def shift_matrix(size, offset, boundary):
    matrix = np.zeros((size, size))
    for row in range(size):
        column = {"periodic": (row + offset) % size, "neumann": np.clip(row + offset, 0, size - 1)}
        if 0 <= (j := column.get(boundary, row + offset)) < size:
            matrix[row, j] += 1
    return matrix


def grid_points(size, length, boundary):
    """The spacing and the points."""
    h = length / (size + (boundary == "dirichlet"))
    return h, h * (np.arange(size) + {"dirichlet": 1, "periodic": 0, "neumann": 0.5}[boundary])


def transport_matrix(points, lengths, boundaries, diffusivity, velocities, scheme="central"):
    total = 0
    for axis, (size, length, edge, v) in enumerate(
        zip(points, lengths, boundaries, velocities, strict=True)
    ):
        h, _ = grid_points(size, length, edge)
        right, left, same = (shift_matrix(size, k, edge) for k in (1, -1, 0))
        slope = (
            (right - left) / 2 if scheme == "central" else same - left if v > 0 else right - same
        )
        factors = [np.eye(n) for n in points]
        factors[axis] = diffusivity * (right - 2 * same + left) / h**2 - v * slope / h
        total = total + functools.reduce(np.kron, factors)
    return total


def relaxed(B, L, ladder, coupling=1.0, link=1.0, end=1.0):
    """The relaxed generator for unit time. The last three detune one of its entries each."""
    m, rows = ladder.sites, len(L)
    e = 2 * np.sin((2 * np.arange(m) + 1) * np.pi / (2 * m))
    links = ladder.cutoff / np.sqrt(e[1:] * e[:-1]) * np.append(link, np.ones(m))[: m - 1]
    M = np.diag(links, 1) - np.diag(links, -1)
    M[0, 0] += ladder.loss
    M[-1, -1] += end * ladder.cutoff / e[-1]
    feed = coupling * np.sqrt(ladder.cutoff / e[0] + ladder.loss) * np.kron(np.eye(m, 1), L)
    return np.block([[B, -feed.conj().T], [feed, -np.kron(M, np.eye(rows))]])


def apel_berntson(error):
    """alpha and mu_max of their kernel (arXiv:2610.03669), from a secondary source."""
    m = brentq(
        lambda m: math.log((1 - m) / error) - math.pi * m**2 / math.sin(math.pi * m), 1e-3, 1 - 1e-9
    )
    return m * ((1 - m) / error) ** ((1 - m) / m), math.tan(math.pi * m / 2)


def vlasov_matrix(velocities):
    """Landau damping of one wave: a diagonal, with one full row and column."""
    v = np.linspace(-5, 5, velocities)
    w = v * np.sqrt(np.exp(-v * v / 2) / np.sqrt(2 * np.pi) * (v[1] - v[0]))
    A = sp.block_array([[sp.diags_array(-0.5j * v - 0.01), -w[:, None]], [w[None, :], None]])
    return sp.csr_array(A)


def vlasov(velocities):
    """That wave, with all of its energy in the field at first."""
    return qschr.LinearODE(vlasov_matrix(velocities), np.eye(1, velocities + 1, velocities)[0], 10)

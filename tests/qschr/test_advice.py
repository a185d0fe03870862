"""Each refusal that gives advice is met, and then its advice is followed."""

import re

import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from qualtran.bloqs.basic_gates import Hadamard, Ry, TGate
from qualtran.bloqs.block_encoding import Unitary
from qualtran.surface_code import PhysicalCostModel
from scipy.sparse.linalg import aslinearoperator

import qschr
from bloqs import Oracle, Ramp
from qschr import InputError, LinearODE, TimeDependent, advection_diffusion, build, operators
from qschr.functions import time as coefficients
from qschr.reductions.clock import trials
from tests.references import TINY, example

TURN = np.array([[0, 1.0], [-1, 0]])
PLAIN = LinearODE(TINY, [1, 0], 0.5)
x = sympy.Symbol("x")


def stated(error):
    return LinearODE(Unitary(Hadamard(), epsilon=error), [1, 0], 0.3)


def fast(function, time=1.0):
    return LinearODE(TimeDependent([(1, TINY), (function, TURN)]), [1, 0], time)


@pytest.fixture(autouse=True)
def small_clocks(monkeypatch):
    monkeypatch.setattr(trials, "MAX_CLOCK_BITS", 5)
    monkeypatch.setattr(coefficients, "_MOST_PEAKS", 1)


@pytest.mark.quick_cases(0, 2)
@pytest.mark.parametrize(
    ("problem", "epsilon", "profile", "cause"),
    [
        (PLAIN, 1e-17, "erf", "double precision"),
        (PLAIN, 3e-13, "erf", "double precision"),
        (stated(1e-3), 1e-5, "erf", "stated errors"),
        (LinearODE(TINY, Ry(0.3, eps=1e-4), 0.5), 1e-5, "erf", "Bloqs of yours"),
        (LinearODE(np.diag([0, -12]), [0, 1]), 1e-9, "erf", "decayed to nothing"),
        (fast(lambda t: np.sin(9 * t)), 1e-9, "optimal", "too rough or too fast"),
        (PLAIN, 1e-4, lambda p: np.exp(-np.abs(p)) * (1 + 2e-3 * np.cos(p)), "profile cannot"),
    ],
)
def test_the_epsilon_that_is_advised_works(problem, epsilon, profile, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        build(problem, epsilon, profile)
    advised = float(re.search(r"Use epsilon = (\S+) or more", str(refusal.value))[1])
    assert build(problem, advised, profile).plan.error_bound <= advised


def test_no_epsilon_is_advised_where_none_helps():
    with pytest.raises(InputError, match="Make those Bloqs more precise") as refusal:
        build(stated(0.5), 1e-2)
    assert "Use epsilon" not in str(refusal.value)


def opaque(**options):
    A = operators.from_block_encoding(Oracle(40, 9), self_inverse=True, h1_bounds=(-1, 0))
    return LinearODE(A, Oracle(40, 1000), **options)


def stirred(points, velocity):
    options = {"velocity": [velocity, 0], "diffusivity": 1, "source": 1, "norm_lower_bound": 0.5}
    return advection_diffusion([points] * 2, 1 if points < 9 else "x*y", 0.01, **options)


def with_bound(bound):
    return LinearODE(TINY, [1, 0], norm_lower_bound=bound)


def summary(bloq=None):
    return qschr.report(bloq or build(PLAIN, 0.05), estimate=True)


ADVICE = [
    ("more precise", lambda: build(stated(0.1), 1e-3), lambda: build(stated(1e-5), 1e-3)),
    (
        "or use the erf|Use the erf",
        lambda: build(PLAIN, 0.01, lambda p: np.exp(-p * p)),
        lambda: build(PLAIN, 0.01, "erf"),
    ),
    (
        "horten the time",
        lambda: build(LinearODE(np.diag([0, -50]), [0, 1])),
        lambda: build(LinearODE(np.diag([0, -50]), [0, 1], 0.02)),
    ),
    (
        "Shorten the time",
        lambda: build(LinearODE([[-1, 100], [0, -2]], [0, 1]), rescale=False),
        lambda: build(LinearODE([[-1, 100], [0, -2]], [0, 1], 0.02), rescale=False),
    ),
    (
        "closer to normal",
        lambda: build(LinearODE([[-1, 100], [0, -2]], [0, 1]), rescale=False),
        lambda: build(LinearODE([[-1, 100], [0, -2]], [0, 1], scaling=[1, 100])),
    ),
    (
        "horten the time",
        lambda: build(fast("9*sin(2e6*t)"), 1e-3),
        lambda: build(fast("9*sin(2e6*t)", 1e-6), 1e-3),
    ),
    (
        "constant pieces",
        lambda: build(fast("9*tanh(900*sin(30*t))"), 1e-3),
        lambda: build(fast("9*sign(sin(30*t))"), 1e-3),
    ),
    (
        "square pulses",
        lambda: fast("exp(-(1e7*(t-0.3))^2)"),
        lambda: build(fast("heaviside(9e-8-abs(t-0.3))")),
    ),
    ("Change the units", lambda: build(LinearODE(100, 1e270)), lambda: build(LinearODE(100, 1))),
    ("Change its units", lambda: LinearODE(TINY, [1e300, 0]), lambda: LinearODE(TINY, [1, 0])),
    ("Give norm_lower_bound", lambda: build(opaque()), lambda: build(opaque(norm_lower_bound=0.3))),
    ("Lower it", lambda: build(with_bound(0.9)), lambda: build(with_bound(0.34))),
    ("leave it out", lambda: build(with_bound(0.9)), lambda: build(with_bound(None))),
    ("a larger one", lambda: build(with_bound(1e-30)), lambda: build(with_bound(0.1))),
    (
        "amplify=False",
        lambda: build(with_bound(1e-6)),
        lambda: build(with_bound(1e-6), amplify=False),
    ),
    (
        "coarser grid",
        lambda: build(stirred(4096, lambda t: 1 + t)),
        lambda: build(stirred(4, lambda t: 1 + t)),
    ),
    (
        "constant between jumps",
        lambda: build(stirred(4096, lambda t: 1 + t)),
        lambda: build(stirred(4096, "1+floor(200*t)"), amplify=False),
    ),
    (
        "Leave out one",
        lambda: build(PLAIN, rounds=2, amplify=False),
        lambda: build(PLAIN, rounds=2),
    ),
    (
        "more of them",
        lambda: build(example("heat1d"), segments=2),
        lambda: build(example("heat1d"), segments=400),
    ),
    ("qschr.load", lambda: build("examples/tiny.toml"), lambda: build(example("tiny"))),
    (
        "Leave out self_inverse",
        lambda: operators.from_block_encoding(Unitary(TGate()), self_inverse=True),
        lambda: operators.from_block_encoding(Unitary(TGate())),
    ),
    (
        "Give it as A",
        lambda: operators.from_block_encoding(h1=Unitary(TGate())),
        lambda: operators.from_block_encoding(Unitary(TGate())),
    ),
    (
        "from_matrix",
        lambda: operators.identity(2) + TINY,
        lambda: operators.identity(2) + operators.from_matrix(TINY),
    ),
    (
        "same axes",
        lambda: operators.identity(9) + operators.identity(3, 3),
        lambda: operators.identity(3, 3) + operators.identity(3, 3),
    ),
    (
        "qschr.operators",
        lambda: LinearODE(sp.eye_array(2**23), 1),
        lambda: LinearODE(operators.identity(2**23), Oracle(23, 0)),
    ),
    (
        "Give a matrix",
        lambda: LinearODE(aslinearoperator(TINY), [1, 0]),
        lambda: LinearODE(TINY, [1, 0]),
    ),
    (
        "TimeDependent",
        lambda: LinearODE(lambda t: t * TINY, [1, 0]),
        lambda: build(LinearODE(TimeDependent([(lambda t: t, TINY)]), [1, 0]), 0.05),
    ),
    (
        "nonzero u0 or b",
        lambda: LinearODE(TINY, [0, 0]),
        lambda: build(LinearODE(TINY, [0, 0], b=[1, 0])),
    ),
    ("Put a number", lambda: LinearODE(TINY, Ry(x)), lambda: LinearODE(TINY, Ry(sympy.pi / 3))),
    (
        "Put a number",
        lambda: LinearODE(TINY, [1, 0], x),
        lambda: LinearODE(TINY, [1, 0], sympy.pi / 4),
    ),
    (
        "as a string",
        lambda: advection_diffusion([4096] * 2, lambda x, y: x * y),
        lambda: advection_diffusion([4096] * 2, "x*y"),
    ),
    (
        "Smooth it with tanh, or shorten",
        lambda: advection_diffusion(4, 1, source="heaviside(x - t)"),
        lambda: advection_diffusion(4, 1, source="tanh(x - t)"),
    ),
    (
        "as a string",
        lambda: advection_diffusion(4, 1, source=lambda x, t: t * x),
        lambda: advection_diffusion(4, 1, source="t*x"),
    ),
    (
        "raise max_gates",
        lambda: qschr.to_qasm(Ramp(4), max_gates=5),
        lambda: qschr.to_qasm(Ramp(4), max_gates=500),
    ),
    (
        "raise max_qubits",
        lambda: qschr.state_vector(Ramp(4), max_qubits=5),
        lambda: qschr.state_vector(Ramp(4), max_qubits=8),
    ),
    (
        "qschr.emulate",
        lambda: qschr.simulate(build(advection_diffusion(64, "x", 0.3, diffusivity=1), 0.05)),
        lambda: qschr.emulate(build(advection_diffusion(64, "x", 0.3, diffusivity=1), 0.05)),
    ),
    ("qschr.state_vector", lambda: qschr.simulate(Ramp(2)), lambda: qschr.state_vector(Ramp(2))),
    (
        "Lower physical_error",
        lambda: qschr.physical_cost(summary(), failure_probability=1e-100),
        lambda: qschr.physical_cost(summary(), failure_probability=1e-100, physical_error=1e-15),
    ),
    (
        "a model of your own",
        lambda: qschr.physical_cost(summary(), failure_probability=1e-100),
        lambda: qschr.physical_cost(summary(), model=PhysicalCostModel.make_beverland_et_al(15)),
    ),
    ("Use qschr.build", lambda: qschr.rebuild(PLAIN, summary(Ramp(2))), lambda: build(PLAIN)),
    (
        "made from",
        lambda: qschr.rebuild(example("heat8"), summary()),
        lambda: qschr.rebuild(PLAIN, summary()),
    ),
]


@pytest.mark.parametrize(("advice", "refused", "followed"), ADVICE, ids=[a[0] for a in ADVICE])
@pytest.mark.slow
def test_following_the_advice_succeeds(advice, refused, followed):
    with pytest.raises(InputError, match=advice):
        refused()
    result = followed()
    assert result is not None
    if isinstance(result, qschr.Solver):
        assert result.plan.error_bound <= result.plan.epsilon

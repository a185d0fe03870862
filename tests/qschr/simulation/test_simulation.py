import attrs
import numpy as np
import pytest
from qualtran import Signature

import qschr
from bloqs import PrepareState, Tensor
from bloqs.core.base import GateBloq
from bloqs.core.netlist import CNOT, X
from bloqs.qsp.phases import find_phases
from qschr import InputError, LinearODE, TooLargeError
from tests.references import TINY, assert_solves, exact, example, grid_points, transport_matrix


@pytest.fixture(scope="module")
def solver():
    return qschr.build(example("tiny"), profile="optimal")


@pytest.mark.slow
def test_gate_by_gate_gives_the_same_amplitudes(solver):
    gates = assert_solves(
        solver, exact(TINY, [1, 0], 0.5), lambda s: qschr.simulate(s, method="gates")
    )
    np.testing.assert_allclose(gates.solution, qschr.simulate(solver).solution, atol=1e-10)


def with_propagator(solver, **changes):
    attempt = attrs.evolve(
        solver.amplified.attempt, propagator=attrs.evolve(solver.propagator, **changes)
    )
    return attrs.evolve(solver, amplified=attrs.evolve(solver.amplified, attempt=attempt))


def test_one_corrupted_phase_shows(solver):
    sequence = solver.propagator.evolution
    phases = find_phases(sequence.polynomial)
    y_angles = [y_angle + (i == 1) for i, y_angle in enumerate(phases.y_angles)]
    broken = with_propagator(
        solver, evolution=attrs.evolve(sequence, phases=attrs.evolve(phases, y_angles=y_angles))
    )
    intact = with_propagator(solver, evolution=attrs.evolve(sequence, phases=phases))
    assert qschr.simulate(intact).error <= 0.05 and qschr.simulate(broken).error > 0.15


@attrs.frozen
class WithStrayGate(GateBloq):
    inner: GateBloq

    @property
    def signature(self):
        return self.inner.signature

    def circuit(self, c):
        c.add(self.inner, c["p"])
        c.add(X, c["p"][0])


def test_one_stray_gate_shows(solver):
    broken = with_propagator(solver, profile=WithStrayGate(solver.propagator.profile))
    assert qschr.simulate(broken).error > 0.15


def test_a_wrong_global_phase_shows(solver):
    phase = solver.propagator.phase
    broken = with_propagator(solver, phase=attrs.evolve(phase, constant=phase.constant + 1))
    assert qschr.simulate(broken).error == pytest.approx(2 * np.sin(0.5), abs=0.05)


@attrs.frozen
class LeavesDirt(GateBloq):
    @property
    def signature(self):
        return Signature.build(q=1)

    def circuit(self, c):
        with c.temporaries(1) as spare:
            c.add(CNOT, c["q"], spare)


def test_a_dirty_temporary_is_an_error():
    with pytest.raises(InputError, match="clean"):
        qschr.state_vector(LeavesDirt())


def test_too_large_an_instance_is_refused_with_its_size(solver):
    with pytest.raises(TooLargeError, match=r"needs 51 qubits, or about .* GiB"):
        qschr.state_vector(Tensor(51))
    with pytest.raises(TooLargeError, match="qubits"):
        qschr.simulate(qschr.build(example("transport3d")))
    with pytest.raises(TooLargeError, match="limit is 5 qubits"):
        qschr.simulate(solver, max_qubits=5)


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="qschr.state_vector"):
        qschr.simulate(PrepareState([1, 1]))
    with pytest.raises(InputError, match="unit vector with 2 entries"):
        qschr.state_vector(PrepareState([1, 1]), [1, 1])
    with pytest.raises(InputError, match="'fused' or 'gates'"):
        qschr.state_vector(PrepareState([1, 1]), method="fast")


@pytest.mark.parametrize("b", [None, [0.3j, 0.1]])
def test_the_emulator_is_the_circuit_with_ideal_gates(b):
    solver = qschr.build(
        LinearODE(TINY, [1, 0.5j], 0.5, b), 0.05, "optimal", degree=18, precision=1e-9
    )
    simulated, emulated = qschr.simulate(solver), qschr.emulate(solver)
    assert simulated.error > 1e-4 and "emulation" in emulated.method
    np.testing.assert_allclose(emulated.solution, simulated.solution, atol=1e-6)
    assert emulated.success_probability == pytest.approx(simulated.success_probability, abs=1e-6)


@pytest.mark.quick_cases(0, 2)
@pytest.mark.parametrize(
    ("points", "velocity"), [(200, 0), (200, 0.5), (12, 0.5)], ids=["commuting", "sparse", "dense"]
)
def test_each_way_to_emulate(points, velocity):
    x = grid_points(points, 1, "dirichlet")[1]
    problem = qschr.advection_diffusion(
        points, "x*(1-x)", 0.05, diffusivity=2e-3, velocity=velocity
    )
    expected = exact(
        transport_matrix([points], [1], ["dirichlet"], 2e-3, [velocity]), x * (1 - x), 0.05
    )
    assert_solves(qschr.build(problem, 1e-7), expected, qschr.emulate)


@pytest.mark.parametrize("time", [0, 0.4, 1])
def test_the_warped_solution_is_exp_minus_p_times_u(time):
    solver = qschr.build(LinearODE(TINY, [2, 1j], 1, [0, 1]), 1e-7)
    p, w = qschr.emulate(solver).warped(time)
    inside = (p > solver.plan.kernel.p_star) & (p < 3)
    expected = np.outer(np.exp(-p[inside]), exact(TINY, [2, 1j], time, [0, 1]))
    np.testing.assert_allclose(w[inside], expected, atol=1e-5)

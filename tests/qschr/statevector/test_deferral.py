import attrs
import numpy as np
import pytest
from qualtran import Signature
from qualtran.bloqs.basic_gates import GlobalPhase

import qschr
from bloqs.core.base import GateBloq, netlist_of
from bloqs.core.netlist import CNOT, CZ, H, S, T, X, Y, Z, on
from qschr.errors import InputError
from qschr.statevector import engine, reorder, schedule
from qschr.statevector.gate import ProjectedGate
from tests.references import example


@pytest.fixture
def deferring(monkeypatch):
    monkeypatch.setattr(engine, "_MIN_QUBITS_TO_DEFER", 1)
    monkeypatch.setattr(reorder, "_MIN_PASSES_SAVED", 0)


@attrs.frozen
class Steps(GateBloq):
    size: int
    steps: tuple

    @property
    def signature(self):
        return Signature.build(q=self.size)

    def circuit(self, c):
        for bloq, wires in self.steps:
            c.add(bloq, *([wires] if wires else []))


@attrs.frozen
class Reflection(GateBloq):
    """A turn of the first qubit, which differs where the others hold a value."""

    size: int
    value: int

    @property
    def signature(self):
        return Signature.build(q=self.size)

    def circuit(self, c):
        first, *others = c["q"]
        c.add(H, first)
        c.add(T, first)
        with c.when(tuple(others), self.value):
            c.add(Y, first)


@attrs.frozen
class Borrows(GateBloq):
    """Uses a temporary inside a change of basis, and cleans it or not."""

    cleans: bool

    @property
    def signature(self):
        return Signature.build(q=3)

    def circuit(self, c):
        a, b, target = c["q"]
        with c.frame(on(H, a)), c.temporaries(1) as spare:
            c.add(CNOT, a, spare)
            c.add(CZ, spare, target)
            c.add(CNOT, a if self.cleans else b, spare)


PAIR = Steps(2, (on(H, 0), on(T, 0), on(CNOT, 0, 1), on(H, 1), on(S, 1)))


def random_steps(seed, size=8):
    rng = np.random.default_rng(seed)
    choices = [H, H, H, T, X, CNOT, PAIR, PAIR.adjoint(), GlobalPhase(exponent=0.25)]
    choices += [Reflection(3, 1), Reflection(4, 6), Reflection(5, 0), Reflection(5, 15)]
    for choice in rng.integers(len(choices), size=30):
        width = choices[choice].signature.n_qubits()
        first = int(rng.integers(size - width + 1))
        yield on(choices[choice], range(first, first + width))


def assert_agrees_with_the_gates(bloq):
    rng = np.random.default_rng(1)
    start = rng.normal(size=(2 ** bloq.signature.n_qubits(), 2)) @ [1, 1j]
    start /= np.linalg.norm(start)
    expected = qschr.state_vector(bloq, start, method="gates")
    np.testing.assert_allclose(qschr.state_vector(bloq, start), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("seed", range(8))
def test_random_circuits(deferring, monkeypatch, seed):
    is_one_step = schedule._Cutter._is_one_step
    monkeypatch.setattr(
        schedule._Cutter, "_is_one_step", lambda *args: args[2] < 8 and is_one_step(*args)
    )
    assert_agrees_with_the_gates(Steps(8, tuple(random_steps(seed))))


def test_preparations_around_a_reflection_never_touch_the_state(deferring):
    before = (on(H, 1), on(PAIR, 2, 3), on(H, 4), on(H, 7))
    after = (on(H, 4), on(H, 1), on(PAIR.adjoint(), 2, 3), on(H, 7))
    bloq = Steps(8, (*before, on(Reflection(7, 37), range(7)), *after))
    (operations,), _ = engine._fused_operations(bloq, [netlist_of(bloq)], tuple(range(8)), 26)
    assert isinstance(operations[0].gate, ProjectedGate)
    assert [len(op.qubits) for op in operations] == [7, 1]
    assert_agrees_with_the_gates(bloq)


def test_batches_that_cancel_up_to_a_phase_leave_it(deferring, monkeypatch):
    monkeypatch.setattr(schedule._Cutter, "_is_one_step", lambda *args: args[2] < 8)
    signed = Steps(1, (on(H, 0), on(X, 0), on(Z, 0), on(Y, 0)))
    assert_agrees_with_the_gates(Steps(8, (on(signed, 3), on(H, 5), on(H, 3))))


@pytest.mark.quick_cases(0, 1)
@pytest.mark.parametrize("name", ["tiny", "heat8", "forced"])
def test_a_solver_has_the_same_amplitudes_either_way(monkeypatch, name):
    solver = qschr.build(example(name), profile="optimal")
    monkeypatch.setattr(reorder, "_MIN_PASSES_SAVED", 0)
    states = []
    for threshold in (1, 99):
        monkeypatch.setattr(engine, "_MIN_QUBITS_TO_DEFER", threshold)
        states.append(qschr.state_vector(solver))
    np.testing.assert_allclose(*states, rtol=0, atol=1e-12)


def test_a_temporary_that_is_clean_only_at_the_end_is_accepted(deferring):
    assert_agrees_with_the_gates(Borrows(cleans=True))


@pytest.mark.parametrize("threshold", [1, 99])
@pytest.mark.parametrize("is_cut", [False, True])
def test_the_error_names_the_bloq_that_leaves_dirt(monkeypatch, threshold, is_cut):
    monkeypatch.setattr(engine, "_MIN_QUBITS_TO_DEFER", threshold)
    if is_cut:
        monkeypatch.setattr(schedule._Cutter, "_is_one_step", lambda *_: False)
    bloq = Steps(4, (on(H, 0), on(Borrows(cleans=False), 1, 2, 3)))
    with pytest.raises(
        InputError, match="The Bloq Borrows does not return a temporary qubit clean"
    ):
        qschr.state_vector(bloq)

import attrs
import numpy as np
import pytest
from qualtran import Signature
from qualtran.bloqs.mcmt import And

import qschr
from bloqs.core.base import GateBloq
from bloqs.core.netlist import CNOT, on
from qschr.circuits import flatten
from qschr.statevector import action, ands, schedule

AND, AND_INVERSE = flatten._AND, flatten._AND_INVERSE
START = np.exp(1j * np.arange(8)) * np.arange(1, 9) / np.sqrt(204)


@attrs.frozen
class Toffoli(GateBloq):
    a_is: int = 1
    b_is: int = 1

    @property
    def signature(self):
        return Signature.build(q=3)

    def circuit(self, c):
        a, b, target = c["q"]
        with c.conjunction(a, b, self.a_is, self.b_is) as both:
            c.add(CNOT, both, target)


@attrs.frozen
class SwapsWhileHeld(GateBloq):
    """The controls change places between the And and its inverse, whose phases then differ."""

    @property
    def signature(self):
        return Signature.build(q=3)

    def circuit(self, c):
        a, b, other = c["q"]
        both = c.reserve()
        c.always(And(), a, b, both)
        c.add(CNOT, both, other)
        with c.frame(on(CNOT, a, b)):
            c.add(CNOT, b, a)
        c.always(And().adjoint(), a, b, both)
        c.give_back(both)


@pytest.fixture
def export(monkeypatch):
    """Replaces the exported gates of And or of its inverse."""

    def forget():
        for cached in (flatten.operations, ands.and_action, action._small_action):
            cached.cache_clear()

    def replace(name, gates):
        monkeypatch.setattr(flatten, name, gates)
        forget()

    yield replace
    forget()


@pytest.mark.parametrize("a_is", [0, 1])
@pytest.mark.parametrize("b_is", [0, 1])
def test_the_exported_gates_are_an_and(a_is, b_is):
    for gate in (And(a_is, b_is), And(a_is, b_is).adjoint()):
        assert ands.and_action(gate) == (((a_is, b_is),), {})
    flipped = np.arange(8) ^ (np.arange(8) >> 1 == 2 * a_is + b_is)
    np.testing.assert_allclose(qschr.state_vector(Toffoli(a_is, b_is), START), START[flipped])


@pytest.mark.parametrize(
    ("name", "gates"),
    [("_AND", AND[:i] + AND[i + 1 :]) for i in range(len(AND))]
    + [("_AND_INVERSE", AND_INVERSE[:i] + AND_INVERSE[i + 1 :]) for i in range(len(AND_INVERSE))],
)
def test_no_exported_gate_can_be_left_out(export, name, gates):
    export(name, gates)
    with pytest.raises(RuntimeError, match="gates of And"):
        qschr.state_vector(Toffoli(), START)


@pytest.mark.parametrize(
    ("name", "gates", "message"),
    [
        ("_AND", (*AND, ("h", 2)), "permutation with phases"),
        ("_AND", (*AND, ("x", 0)), "change its controls"),
        ("_AND", (*AND[:-1], ("sdg", 2)), "do not undo"),
        ("_AND_INVERSE", (*AND_INVERSE[:2], ("cz", 0, 1), ("reset", 2)), "outcomes .* disagree"),
        ("_AND_INVERSE", (*AND_INVERSE, ("x", 2)), "do not undo"),
    ],
)
def test_the_error_says_what_is_wrong(export, name, gates, message):
    export(name, gates)
    with pytest.raises(RuntimeError, match=message):
        qschr.state_vector(Toffoli(), START)


def test_another_pair_of_gates_gives_another_result(export):
    export("_AND", (*AND, ("x", 2)))
    export("_AND_INVERSE", (("x", 2), *AND_INVERSE))
    fused = qschr.state_vector(Toffoli(), START)
    np.testing.assert_allclose(fused, START[[1, 0, 3, 2, 5, 4, 6, 7]])
    np.testing.assert_allclose(fused, qschr.state_vector(Toffoli(), START, method="gates"))


@pytest.mark.parametrize("is_cut", [False, True])
def test_phases_of_the_exported_gates_are_kept(export, monkeypatch, is_cut):
    if is_cut:  # Then the target is a qubit of the simulation.
        monkeypatch.setattr(schedule._Cutter, "_is_one_step", lambda *_: False)
    before = qschr.state_vector(SwapsWhileHeld(), START)
    export("_AND", (*AND, ("t", 0)))
    export("_AND_INVERSE", (("tdg", 0), *AND_INVERSE))
    fused = qschr.state_vector(SwapsWhileHeld(), START)
    assert np.linalg.norm(fused - before) > 0.01
    np.testing.assert_allclose(fused, qschr.state_vector(SwapsWhileHeld(), START, method="gates"))

import cirq
import numpy as np
import pytest
import qualtran
from qualtran import BloqBuilder, CtrlSpec, QUInt
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.arithmetic import Add, LessThanEqual
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.mcmt import MultiControlX
from qualtran.bloqs.qft import QFTTextBook
from qualtran.cirq_interop import CirqGateAsBloq

import qschr
from bloqs import Ramp, ZRotation
from bloqs.core.base import tally
from bloqs.foreign.imported import adopt
from tests.consistency import assert_consistent

EPS = 1e-5


@pytest.mark.parametrize(
    "bloq",
    [
        gates.Rx(0.4, eps=EPS),
        gates.Ry(-2.1, eps=EPS),
        gates.Rz(7.0, eps=EPS),
        gates.XPowGate(exponent=0.3, eps=EPS),
        gates.YPowGate(exponent=0.3, global_shift=0.2, eps=EPS),
        gates.ZPowGate(exponent=-0.7, eps=EPS),
        gates.CZPowGate(exponent=0.3, eps=EPS),
        gates.CRz(0.3, eps=EPS),
        gates.Toffoli(),
        gates.CYGate(),
        gates.CHadamard(),
        gates.SGate().adjoint(),
        gates.TGate(),
        gates.CSwap(2),
        gates.Swap(1),
        gates.Power(gates.TGate(), 5),
        gates.Ry(0.3, eps=EPS).controlled(CtrlSpec(cvs=[0, 1])),
        qualtran.Controlled(gates.Hadamard(), CtrlSpec(QUInt(2), cvs=2)),
        CirqGateAsBloq(cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=1))),
        CirqGateAsBloq(cirq.CZ**0.3),
        Add(QUInt(3)),
        Add(QUInt(2)).adjoint(),
        LessThanEqual(2, 2),
        MultiControlX(cvs=(1, 0, 1)),
        QROM.build_from_data([1, 0, 3, 2, 2, 3, 1, 0]),
    ],
    ids=str,
)
def test_qualtrans_bloqs_keep_their_unitary(bloq):
    assert_consistent(adopt(bloq), unitary=bloq.tensor_contract())


def test_rotations_are_priced_by_synthesis_not_at_11_t():
    counted = tally(adopt(QFTTextBook(4)))
    assert counted.t_count > 100 * counted.rotations > 0
    np.testing.assert_allclose(
        qschr.state_vector(QFTTextBook(4), np.eye(16)[3]), np.fft.ifft(np.eye(16)[3]) * 4, atol=1e-9
    )


def test_soquets_that_change_places_become_swaps():
    bb = BloqBuilder()
    a, b, c = (bb.add_register(name, 1) for name in "abc")
    bloq = bb.finalize(a=bb.add(gates.SGate(), q=b), b=c, c=a)
    columns = [qschr.state_vector(bloq, e).ravel() for e in np.eye(8)]
    np.testing.assert_allclose(np.transpose(columns), bloq.tensor_contract(), atol=1e-12)


def test_a_bloq_that_creates_its_register_prepares_it_in_place():
    bloq = adopt(gates.IntState(5, 3))
    assert tally(bloq).temporaries == 0
    assert_consistent(bloq, state=np.eye(8)[5])


@pytest.mark.parametrize("spec", [CtrlSpec(cvs=0), CtrlSpec(cvs=[1, 0]), CtrlSpec(QUInt(2), cvs=1)])
def test_our_bloqs_take_any_control(spec):
    inner = Ramp(1)
    active = (
        int("".join(str(v) for v in np.ravel(spec.cvs[0])), 2) if spec.qdtypes[0] != QUInt(2) else 1
    )
    projector = np.diag(np.arange(2**spec.num_qubits) == active) * 1.0
    expected = np.kron(projector, inner.tensor_contract() - np.eye(4)) + np.eye(4 * len(projector))
    assert_consistent(adopt(inner.controlled(spec)), unitary=expected)


def test_controls_nest():
    twice = ZRotation(0.3, precision=EPS).controlled().controlled()
    assert_consistent(twice, unitary=np.diag([*[1] * 6, 1j**-0.3, 1j**0.3]))


def test_a_bloq_without_gates_is_named():
    with pytest.raises(ValueError, match="MeasureZ.*does not decompose"):
        tally(adopt(gates.MeasureZ()))

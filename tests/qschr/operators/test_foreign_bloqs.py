"""Users' Bloqs for u0 and A work, or are refused by name."""

import warnings

import attrs
import numpy as np
import pytest
import sympy
from qualtran import Bloq, BloqBuilder, QAny, QUInt, Signature
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs import block_encoding as be
from qualtran.bloqs.arithmetic import Add, LessThanConstant, LessThanEqual
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.mcmt import And, MultiControlX
from qualtran.bloqs.phase_estimation import LPResourceState
from qualtran.bloqs.qft import QFTTextBook
from qualtran.bloqs.state_preparation import (
    PrepareUniformSuperposition,
    StatePreparationAliasSampling,
)

import bloqs
import qschr
from bloqs.core.base import tally
from bloqs.foreign import cleanliness
from bloqs.foreign.imported import adopt
from qschr import InputError, LinearODE
from qschr.operators import from_block_encoding
from qschr.statevector import audit
from tests.consistency import assert_consistent, pauli
from tests.references import TINY, assert_solves, dissipative, exact

SINE = np.sin(np.pi * np.arange(1, 5) / 5)


@attrs.frozen
class Composed(Bloq):
    """The Bloq whose steps `write(bb, qubits)` adds."""

    size: int
    write: object

    @property
    def signature(self):
        return Signature.build_from_dtypes(system=QAny(self.size))

    def build_composite_bloq(self, bb, system):
        qubits = list(bb.split(system))
        self.write(bb, qubits)
        return {"system": bb.join(qubits)}


def clean_from_zero(bb, q):
    q[0], helper = bb.add(gates.CNOT(), ctrl=q[0], target=bb.allocate(1))
    bb.free(helper)
    q[0] = bb.add(gates.Hadamard(), q=q[0])


def post_selecting(bb, q):
    q[0] = bb.add(gates.Hadamard(), q=q[0])
    helper, q[0] = bb.add(gates.CHadamard(), ctrl=bb.add(gates.PlusState()), target=q[0])
    bb.add(gates.PlusEffect(), q=helper)


def replacing(bb, q):
    bb.add(gates.ZeroEffect(), q=q[0])
    q[0] = bb.add(gates.PlusState())


def stale_and(bb, q):
    """Its And† is valid only where the first qubit is zero."""
    (q[0], q[1]), both = bb.add(And(), ctrl=[q[0], q[1]])
    q[1] = bb.add(gates.Hadamard(), q=q[1])
    q[0], q[1] = bb.add(And().adjoint(), ctrl=[q[0], q[1]], target=both)


def with_and_as_output():
    bb = BloqBuilder()
    pair, both = bb.add(And(), ctrl=[bb.add(gates.PlusState()), bb.add(gates.PlusState())])
    return bb.finalize(pair=pair, both=both)


@pytest.mark.quick_cases(0, 2, 3)
@pytest.mark.parametrize(
    ("u0", "vector"),
    [
        (LPResourceState(1), [1, 1]),
        (LPResourceState(2), SINE),
        (Composed(1, clean_from_zero), [1, 1]),
        (Composed(1, replacing), [1, 1]),
        (Composed(2, stale_and), [1, 1, 0, 0]),
        (with_and_as_output(), [1, 0, 1, 0, 1, 0, 0, 1]),
    ],
    ids=["plus", "sine", "helper", "replaced", "stale And", "And as output"],
)
def test_a_state_that_is_clean_only_from_zero_is_amplified_as_promised(u0, vector):
    vector = np.array(vector) / np.linalg.norm(vector)
    for method in ("fused", "gates"):
        np.testing.assert_allclose(qschr.state_vector(u0, method=method).ravel(), vector, atol=1e-9)
    A = np.diag(-np.linspace(0, 1.5, len(vector)))
    solver = qschr.build(LinearODE(A, u0), 0.05, "optimal")
    assert solver.plan.rounds and not solver.plan.assumptions
    assert_solves(solver, exact(A, vector))


def test_helpers_in_a_source_and_in_a_product():
    u0 = qschr.Separable([LPResourceState(1), Composed(1, clean_from_zero)])
    solver = qschr.build(LinearODE(-0.5 * np.eye(4), u0, 0.5, LPResourceState(2)), 0.05, "optimal")
    assert_solves(solver, exact(-0.5 * np.eye(4), [0.5] * 4, 0.5, SINE / np.linalg.norm(SINE)))


@pytest.mark.parametrize("write", [clean_from_zero, post_selecting, replacing, stale_and])
def test_with_its_helpers_a_bloq_is_unitary_and_its_block_is_qualtrans(write):
    bloq = Composed(2, write)
    encoding = bloqs.encodings.external.Rewired(be.Unitary(bloq))
    assert adopt(bloq).helper_bitsize == 1
    assert_consistent(encoding, block=bloq.tensor_contract())


@pytest.mark.parametrize(
    "bloq",
    [
        Add(QUInt(12)),
        LessThanEqual(8, 8),
        LessThanConstant(8, 77),
        MultiControlX((1, 0) * 6),
        QROM.build_from_data(np.arange(50) ** 2 % 31),
    ],
    ids=str,
)
def test_qualtrans_arithmetic_is_proved_clean(bloq):
    assert adopt(bloq).helper_bitsize == 0 and tally(adopt(bloq)).temporaries


def test_a_part_that_is_too_long_to_follow_makes_a_helper_and_no_error(monkeypatch):
    def there_and_back(bb, q):
        lookup, spare = QROM.build_from_data([0, 1, 1, 1]), bb.allocate(1)
        address, spare = bb.add(lookup, selection=bb.join(q[:2]), target0_=spare)
        spare, q[2] = bb.add(gates.CZ(), q1=spare, q2=q[2])
        address, spare = bb.add(lookup.adjoint(), selection=address, target0_=spare)
        bb.free(spare)
        q[:2] = bb.split(address)

    assert adopt(Composed(3, there_and_back)).helper_bitsize == 0
    monkeypatch.setattr(cleanliness, "_LONGEST_FOLLOWED", 0)
    bloq = Composed(4, there_and_back)
    assert adopt(bloq).helper_bitsize == 1
    signs = np.repeat([1, 1, 1, -1, 1, -1, 1, -1], 2)
    np.testing.assert_allclose(qschr.state_vector(bloq, np.full(16, 0.25)), signs / 4, atol=1e-12)


def test_a_state_that_post_selects_is_refused_or_else_assumed_not_to(monkeypatch):
    with pytest.raises(InputError, match="Composed.*post-selects.*probability 0.146"):
        LinearODE(TINY, Composed(1, post_selecting))
    monkeypatch.setattr(audit, "MAX_SIMULATED_BITS", 0)
    problem = LinearODE(TINY, Composed(1, post_selecting), norm_lower_bound=0.3)
    assert any("frees" in sentence for sentence in qschr.build(problem, 0.05).plan.assumptions)


@attrs.frozen
class WithResource(be.BlockEncoding):
    """X on the system, by way of a resource qubit that it may leave changed."""

    gate: Bloq
    alpha, epsilon, system_bitsize, ancilla_bitsize, resource_bitsize = 1, 0, 1, 0, 1
    signature = Signature.build_from_dtypes(system=QAny(1), resource=QAny(1))
    signal_state = be.Unitary(gates.XGate()).signal_state

    def build_composite_bloq(self, bb, system, resource):
        system, resource = bb.add_t(
            self.gate,
            **dict(zip((r.name for r in self.gate.signature), (system, resource), strict=True)),
        )
        return {"system": bb.add(gates.XGate(), q=system), "resource": resource}


def test_a_resource_must_come_back_to_zero():
    solver = qschr.build(LinearODE(WithResource(gates.CZ()), [1, 0], 0.3), 0.05, "optimal")
    assert_solves(solver, exact(pauli("X"), [1, 0], 0.3))
    kicked = WithResource(gates.CNOT())
    for encoding in (kicked, be.TensorProduct((kicked, be.Unitary(gates.ZGate())))):
        with pytest.raises(InputError, match="WithResource does not return its resource"):
            LinearODE(encoding, np.ones(2**encoding.system_bitsize))


X_AND_Z = (be.Unitary(gates.XGate()), be.Unitary(gates.ZGate()))


def test_rounded_weights_are_warned_of_with_their_size():
    rounded = be.LinearCombination(X_AND_Z, (0.3, 0.7), lambd_bits=3)
    for encoding in (rounded, be.Phase(rounded, 0.0, 0.0)):
        with pytest.warns(UserWarning, match="LinearCombination rounds.*by up to 0.025"):
            A = from_block_encoding(h2=encoding)
    np.testing.assert_allclose(A.matrix().toarray().imag[0], [0.6875, 0.3125], atol=1e-9)
    assert "0.025" in qschr.build(LinearODE(A, [1, 0]), 0.01).plan.assumptions[0]
    with warnings.catch_warnings(action="error"):
        from_block_encoding(h2=be.LinearCombination(X_AND_Z, (0.25, 0.75), lambd_bits=1))
    sampling = StatePreparationAliasSampling.from_probabilities([0.3, 0.7], precision=0.1)
    size = 2 ** sampling.signature.n_qubits()
    with pytest.warns(UserWarning, match="AliasSampling rounds.*by up to 0.125"):
        LinearODE(qschr.operators.identity(size), sampling)


def test_the_stated_errors_of_parts_are_scaled_by_their_weights():
    rough = (be.Unitary(gates.XGate(), epsilon=1e-5), X_AND_Z[1])
    A = from_block_encoding(h2=be.LinearCombination(rough, (100.0, 100.0), lambd_bits=1))
    assert A.rounding == pytest.approx(1e-3, rel=0.01)


def test_errors_in_an_encoding_do_not_add_up_over_queries():
    problem = LinearODE(be.Unitary(gates.Hadamard(), epsilon=1e-3), [1, 0], 0.3)
    assert_solves(
        qschr.build(problem, 1e-2), exact((pauli("X") + pauli("Z")) / 2**0.5, [1, 0], 0.3)
    )
    turn = gates.Ry(0.8, eps=1e-3)
    solver = qschr.build(LinearODE(be.Unitary(turn), [1, 0], 0.5), 0.02, "optimal")
    result, expected = qschr.simulate(solver), exact(turn.tensor_contract(), [1, 0], 0.5)
    error = np.linalg.norm(result.state - expected / np.linalg.norm(expected))
    assert error <= solver.plan.error_bound <= 0.02


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: LinearODE(TINY, gates.Ry(x)), "free symbol x"),
        (
            lambda x: LinearODE(
                TINY, Composed(1, lambda bb, q: q.append(bb.add(gates.Rz(x), q=q.pop())))
            ),
            "free symbol x",
        ),
        (lambda x: LinearODE(be.Unitary(gates.ZPowGate(x)), [1, 0]), "free symbol x"),
        (lambda x: LinearODE(be.Unitary(gates.XGate(), alpha=x), [1, 0]), "free symbol x"),
        (lambda x: qschr.report(QFTTextBook(x)), "free symbol x"),
        (lambda x: qschr.to_qasm(gates.Rx(x)), "free symbol x"),
        (lambda x: qschr.state_vector(gates.Rx(x)), "free symbol x"),
        (lambda x: qschr.hierarchy(gates.Rx(x)), "free symbol x"),
        (lambda _: LinearODE(TINY, gates.MeasureZ()), "MeasureZ"),
        (
            lambda _: LinearODE(
                be.LinearCombination(X_AND_Z, (1.0, 1.0), 1, is_controlled=True), [1, 0]
            ),
            "control",
        ),
    ],
)
def test_what_has_no_gates_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make(sympy.Symbol("x"))


def random_circuit(rng, size, length):
    def apply(bb, q, bloq):
        where = rng.permutation(size)[: bloq.signature.n_qubits()]
        (out,) = bb.add_t(be.Unitary(bloq), system=bb.join([q[i] for i in where]))
        for i, qubit in zip(where, bb.split(out), strict=True):
            q[i] = qubit

    def write(bb, q):
        for _ in range(length):
            angle = rng.uniform(-3, 3)
            pool = [
                *(gates.Hadamard(), gates.TGate(), gates.Ry(angle, eps=1e-6), gates.CNOT()),
                *(gates.ZPowGate(angle, eps=1e-6), gates.CRz(angle, eps=1e-6), gates.Swap(1)),
                *(QFTTextBook(2), PrepareUniformSuperposition(3), Add(QUInt(1))),
                *(Composed(1, f) for f in (clean_from_zero, replacing, post_selecting)),
                Composed(2, stale_and),
                Composed(1, clean_from_zero).adjoint(),
                gates.Power(Composed(1, clean_from_zero), 2),
            ]
            bloq = pool[rng.integers(len(pool))]
            if bloq.signature.n_qubits() <= size:
                apply(bb, q, bloq)

    return Composed(size, write).decompose_bloq()


def random_encoding(rng, size):
    first, second = (be.Unitary(random_circuit(rng, size, 1 + i)) for i in range(2))
    options = [second, be.Phase(second, 0.3, 1e-7), be.Product((first, second))]
    options.append(be.LinearCombination((first, second), (0.5, -0.5), lambd_bits=1))
    one, two = first.U.tensor_contract(), second.U.tensor_contract()
    matrices, index = [two, np.exp(0.3j * np.pi) * two, one @ two, (one - two) / 2], rng.integers(4)
    return options[index], matrices[index]


@pytest.mark.quick_cases(0, 1, 2)
@pytest.mark.parametrize("seed", range(30))
def test_random_compositions_of_qualtrans_bloqs(seed):
    rng = np.random.default_rng(seed)
    size = 1 + seed % 2
    u0 = random_circuit(rng, size, 3)
    vector = u0.tensor_contract()[:, 0]
    A, matrix = random_encoding(rng, size) if seed % 3 else [dissipative(seed, 2**size)] * 2
    if np.linalg.norm(vector) < 1 - 1e-6:
        with pytest.raises(InputError, match="CompositeBloq.*post-selects"):
            LinearODE(A, u0)
        u0 = vector = np.exp(1j * np.arange(2**size))
    solver = qschr.build(LinearODE(A, u0, 0.25), 0.05, "optimal")
    result = qschr.simulate(solver)
    expected = exact(matrix, vector, 0.25)
    assert np.linalg.norm(result.state - expected / np.linalg.norm(expected)) <= result.error_bound
    assert result.error_bound <= 0.05 and result.success_probability >= 0.99

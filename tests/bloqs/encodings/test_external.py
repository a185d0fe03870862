import attrs
import cirq
import numpy as np
import pytest
import sympy
from qualtran import QAny, Register
from qualtran.bloqs import block_encoding
from qualtran.bloqs.basic_gates import Hadamard, Ry, TGate
from qualtran.bloqs.multiplexers.select_pauli_lcu import SelectPauliLCU
from qualtran.bloqs.state_preparation.prepare_base import PrepareOracle

from bloqs import HermitianPart, Oracle
from bloqs.core.base import tally
from tests.consistency import assert_encodes, pauli


def test_both_parts_of_an_encoding_that_is_not_self_inverse():
    factors = (TGate(), Ry(0.7, eps=1e-5))
    source = block_encoding.TensorProduct(tuple(map(block_encoding.Unitary, factors)))
    matrix = np.kron(cirq.unitary(cirq.T), cirq.unitary(cirq.ry(0.7)))
    assert_encodes(HermitianPart(source), (matrix + matrix.conj().T) / 2)
    assert_encodes(HermitianPart(source, imaginary=True), (matrix - matrix.conj().T) / 2j)


@attrs.frozen
class EqualWeights(PrepareOracle):
    selection_registers: tuple = (Register("selection", QAny(1)),)
    l1_norm_of_coeffs: float = 3.0

    def build_composite_bloq(self, bb, selection):
        return {"selection": bb.add(Hadamard(), q=selection)}


@pytest.mark.parametrize(
    "kind", [block_encoding.LCUBlockEncoding, block_encoding.SelectBlockEncoding]
)
def test_qualtrans_lcu_encodings(kind):
    select = SelectPauliLCU(1, 2, [cirq.DensePauliString("XZ"), -cirq.DensePauliString("YI")])
    bloq = HermitianPart(kind(select, EqualWeights()), is_self_inverse=True)
    assert_encodes(bloq, 1.5 * (pauli("XZ") - pauli("YI")))


def test_a_stated_epsilon_is_an_error_in_the_matrix():
    source = block_encoding.Unitary(TGate(), alpha=2, epsilon=1e-3)
    assert tally(HermitianPart(source)).matrix_error == pytest.approx(1e-3 / 2)
    assert HermitianPart(source).epsilon == pytest.approx(1e-3)


def test_an_oracle_is_counted_at_its_stated_cost_and_never_as_exact():
    cost = sympy.Symbol("C")
    counted = tally(HermitianPart(Oracle(5, cost, n_ancillas=2, n_temporaries=7)))
    assert (counted.t_count, counted.temporaries, counted.exact) == (2 * cost, 7, False)

"""Linear operators that know their block-encoding and their spectrum without being formed."""

from qschr.operators.blocks import block
from qschr.operators.detect.inspection import from_matrix
from qschr.operators.diagonals import diagonal
from qschr.operators.external import from_block_encoding
from qschr.operators.operator import Operator
from qschr.operators.product import multiply as _multiply
from qschr.operators.structured import identity, pauli_sum, shift, stencil

Operator._multiply = _multiply

__all__ = [
    "Operator",
    "block",
    "diagonal",
    "from_block_encoding",
    "from_matrix",
    "identity",
    "pauli_sum",
    "shift",
    "stencil",
]

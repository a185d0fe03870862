"""Operators from a user's own block-encodings. Small ones are checked, and the rest assumed."""

import contextlib
import functools
import operator

import attrs
import cirq
import numpy as np
from qualtran.bloqs.block_encoding import BlockEncoding

from bloqs import HermitianPart
from bloqs.core.base import tally
from bloqs.encodings.base import Encoding, UnknownMatrixError
from bloqs.encodings.external import Rewired, WithMatrix, whole_unitary
from bloqs.encodings.spectrum import Range
from bloqs.foreign.accuracy import stated_error
from qschr.errors import InputError, TooLargeError
from qschr.operators.operator import Operator
from qschr.operators.structured import of_encoding
from qschr.statevector import audit
from qschr.statevector.engine import MAX_READ_BITS, block_of
from qschr.validation import real_number

_READING_NOISE = 1e-12  # Of a block that is read off simulated gates, relative to alpha.
_NOT_WORTH_A_QUERY = 1e-9  # A part this small, relative to alpha, is left out and charged.


def _matrix(atom: Encoding) -> tuple[Encoding, np.ndarray | None]:
    """The encoding and its matrix, which is read off its gates and attached where need be."""
    if atom.system_bitsize > MAX_READ_BITS or tally(atom, exact=False).oracles:
        return atom, None
    with contextlib.suppress(UnknownMatrixError):
        return atom, atom.encoded_matrix().toarray()
    try:
        if isinstance(atom, HermitianPart):
            half = (-0.5j if atom.imaginary else 0.5) * block_of(Rewired(atom.source))
        else:
            half = block_of(atom) / 2
    except TooLargeError:
        return atom, None
    return WithMatrix(atom, half + half.conj().T), half + half.conj().T


def _part(atom: Encoding, stated: Range | None) -> Operator:
    """One Hermitian part. Its `rounding` is what its errors change in the matrix."""
    axes, slack = (2**atom.system_bitsize,), atom.epsilon + _READING_NOISE * atom.alpha
    rounding = atom.alpha * tally(atom, exact=False).matrix_error
    atom, matrix = _matrix(atom)
    if matrix is None:
        part = of_encoding(axes, atom, stated and stated.plus(Range.of(-rounding, rounding)))
        part = attrs.evolve(part, rounding=rounding)
        if stated is None:
            return part
        low, high = map(float, stated)
        return part.assuming(f"The eigenvalues of H1 lie in h1_bounds, from {low:g} to {high:g}.")
    low, high = np.linalg.eigvalsh(matrix)[[0, -1]]
    if stated and (low < stated.low - slack or high > stated.high + slack):
        raise InputError(f"h1_bounds is wrong: H1 has eigenvalues from {low:.6g} to {high:.6g}.")
    if (size := max(-low, high)) <= min(slack, _NOT_WORTH_A_QUERY * atom.alpha):
        return attrs.evolve(0 * of_encoding(axes, atom), rounding=size + atom.epsilon)
    known = Range.of(low - slack, high + slack)
    return attrs.evolve(of_encoding(axes, atom, known), rounding=rounding)


def _skew(whole: Rewired) -> float:
    """The anti-Hermitian part that a block has beyond its gates' errors, where it can be read."""
    if audit.can_simulate(whole):
        with contextlib.suppress(TooLargeError):
            block, errors = block_of(whole), _READING_NOISE + tally(whole, exact=False).error
            return max(0.0, np.linalg.norm(block - block.conj().T, 2) / 2 - whole.alpha * errors)
    return 0.0


def _parts(source: object, name: str, self_inverse: bool, stated: Range | None) -> Operator:
    """What the encoding of A, h1 or h2 adds to the operator."""
    if not isinstance(source, BlockEncoding | cirq.Gate):
        raise InputError(f"Expected a Qualtran BlockEncoding, not {type(source).__name__}.")
    try:
        source = whole_unitary(source)
        whole = Rewired(source)
        tally(whole.singly_controlled(), exact=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot use the block-encoding {source}: {error}") from error
    assumptions = audit.check_encoding(whole)
    if isinstance(source, Encoding):
        return _part(source, stated).assuming(*assumptions)

    is_one_call = self_inverse
    if self_inverse:
        is_one_call, promised = audit.check_self_inverse(whole)
        assumptions += promised
    if name != "A":
        assumptions += audit.check_hermitian(whole, name)
    total = _part(HermitianPart(source, is_self_inverse=is_one_call), stated)
    if name == "A" and not self_inverse:
        imaginary = _part(HermitianPart(source, imaginary=True), None)
        # The stated error is that of A as a whole, and the real part has it already.
        rounding = max(0.0, imaginary.rounding - whole.alpha * stated_error(source))
        total += 1j * attrs.evolve(imaginary, rounding=rounding)
    else:  # The checks let a very small one pass.
        total = total.charged(_skew(whole))
    return total.assuming(*assumptions)


def from_block_encoding(
    A: BlockEncoding | None = None,
    *,
    h1: BlockEncoding | None = None,
    h2: BlockEncoding | None = None,
    self_inverse: bool = False,
    h1_bounds: tuple[float, float] | None = None,
) -> Operator:
    """A = H1 + i H2, from any Qualtran block-encoding of A, or from those of H1 and H2.

    An encoding's `epsilon` is an error in A, and is charged as that times the time. A Cirq gate
    stands for its own unitary.

    Args:
        A: Encodes the whole operator. A query to HAM-T calls it four times.
        h1: Encodes the Hermitian part. A query calls it twice, or once if it is self-inverse.
        h2: Likewise. Either may be left out.
        self_inverse: A promise that the encodings are their own inverses. Small ones are checked.
        h1_bounds: A promise that the eigenvalues of H1 lie in this interval. Without it they are
            computed for up to eight qubits, and otherwise taken to reach alpha on both sides, which
            costs a factor exp(alpha time).
    """
    if (A is None) == (h1 is None and h2 is None):
        raise InputError("Give a block-encoding either for A, or for h1 and h2.")
    stated = None
    if h1_bounds is not None:
        if np.shape(h1_bounds) != (2,):
            raise InputError(f"h1_bounds must be a pair (lowest, highest), not {h1_bounds!r}.")
        low, high = (real_number(edge, "Each end of h1_bounds") for edge in h1_bounds)
        stated = Range.of(low, real_number(high, "The upper end of h1_bounds", low))
    given = (("A", A, 1, stated), ("h1", h1, 1, stated), ("h2", h2, 1j, None))
    return functools.reduce(
        operator.add,
        (
            unit * _parts(source, name, self_inverse, bounds)
            for name, source, unit, bounds in given
            if source is not None
        ),
    )

"""Operators from a user's own block-encodings."""

import contextlib

import attrs
import numpy as np
from qualtran.bloqs.block_encoding import BlockEncoding

from bloqs import HermitianPart
from bloqs.core.base import tally
from bloqs.encodings.base import Encoding
from bloqs.encodings.external import Rewired
from qschr.errors import InputError, TooLargeError
from qschr.operators.atoms import Range, matrix_of
from qschr.operators.operator import Operator
from qschr.operators.structured import of_encoding
from qschr.statevector.engine import block_of, state_vector
from qschr.validation import real_number

_MAX_CHECKED_BITS = 18


def _check_self_inverse(atom: Encoding) -> None:
    size = atom.signature.n_qubits()
    if size <= _MAX_CHECKED_BITS:
        start = np.exp(1j * np.arange(2**size) ** 2) / 2 ** (size / 2)
        twice = state_vector(atom, state_vector(atom, start, progress=False), progress=False)
        if np.linalg.norm(twice.ravel() - start) > 1e-9 + 2 * atom.epsilon / atom.alpha:
            raise InputError("The block-encoding is not its own inverse. Leave out self_inverse.")


def _check_hermitian(source: BlockEncoding, name: str) -> None:
    encoding = Rewired(source)
    with contextlib.suppress(TooLargeError):
        if not tally(encoding, exact=False).oracles:
            block = block_of(encoding)
            if np.abs(block - block.conj().T).max() > 2 * encoding.epsilon + 1e-9 * encoding.alpha:
                raise InputError(
                    f"{name} does not encode a Hermitian matrix. Give it as A instead."
                )


def _part(source: object, imaginary: bool, self_inverse: bool, stated: Range | None) -> Operator:
    """One Hermitian part. Where it is small, its matrix is read off its gates and checked."""
    if not isinstance(source, BlockEncoding):
        raise InputError(f"Expected a Qualtran BlockEncoding, not {type(source).__name__}.")
    try:
        atom = (
            source
            if isinstance(source, Encoding)
            else HermitianPart(source, imaginary, is_self_inverse=self_inverse)
        )
        has_gates = not tally(atom, exact=False).oracles
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot use the block-encoding {source}: {error}") from error
    axes, known = (2**atom.system_bitsize,), stated
    with contextlib.suppress(TooLargeError):
        if has_gates and atom.system_bitsize <= 6:
            if self_inverse:
                _check_self_inverse(atom)
            slack = atom.epsilon + 1e-12 * atom.alpha
            low, high = np.linalg.eigvalsh(matrix_of(atom).toarray())[[0, -1]]
            if stated and (low < stated.low - slack or high > stated.high + slack):
                raise InputError(
                    f"h1_bounds is wrong: H1 has eigenvalues from {low:.6g} to {high:.6g}."
                )
            known = Range.of(low - slack, high + slack)
            if max(-low, high) <= 1e-12 * atom.alpha:
                return attrs.evolve(
                    0 * of_encoding(axes, atom), rounding=max(-low, high) + atom.epsilon
                )
    return of_encoding(axes, atom, known)


def from_block_encoding(
    A: BlockEncoding | None = None,
    *,
    h1: BlockEncoding | None = None,
    h2: BlockEncoding | None = None,
    self_inverse: bool = False,
    h1_bounds: tuple[float, float] | None = None,
) -> Operator:
    """A = H1 + i H2, from any Qualtran block-encoding of A, or from those of H1 and H2.

    Args:
        A: Encodes the whole operator. A query to HAM-T calls it four times.
        h1: Encodes the Hermitian part. A query calls it twice, or once if it is self-inverse.
        h2: Likewise. Either may be left out.
        self_inverse: A promise that the encodings are their own inverses. Small ones are checked.
        h1_bounds: A promise that the eigenvalues of H1 lie in this interval. Without it they are
            computed for up to six qubits, and otherwise taken to reach alpha on both sides, which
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
    first = h1 if A is None else A
    second = h2 if A is None else None if self_inverse or isinstance(A, Encoding) else A
    real = None if first is None else _part(first, False, self_inverse, stated)
    imag = None if second is None else 1j * _part(second, A is not None, self_inverse, None)
    for name, part in (("h1", h1), ("h2", h2)):
        if part is not None:
            _check_hermitian(part, name)
    return real + imag if real and imag else real or imag  # type: ignore[return-value]

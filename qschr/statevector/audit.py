"""Holding a user's Bloq to what it is said to do.

Each check simulates the Bloq and raises if it fails. Where the Bloq is too large for that, the
check returns the sentence that a report then lists among its assumptions.
"""

import warnings

import numpy as np
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding, Unitary

from bloqs.core.base import GateBloq, tally
from bloqs.encodings.external import Rewired
from bloqs.foreign.accuracy import foreign_parts, is_alias_sampling, stated_error, weight_rounding
from bloqs.foreign.imported import adopt
from qschr.errors import InputError, TooLargeError
from qschr.statevector.engine import AMPLITUDE_NOISE, block_of, columns_of, state_vector

MAX_SIMULATED_BITS = 20
_EXACT = 1e-12  # The rounding of two short runs. A Bloq that misses by more is called twice.


def can_simulate(bloq: GateBloq) -> bool:
    """Whether it has gates, and runs in Cirq within seconds."""
    return bloq.signature.n_qubits() <= MAX_SIMULATED_BITS and not tally(bloq, exact=False).oracles


def _slack(bloq: GateBloq) -> float:
    return AMPLITUDE_NOISE + 2 * tally(bloq, exact=False).error


def _rounded_weights(bloq: Bloq, alpha: float, changed: str) -> list[str]:
    sentences = [
        f"Qualtran's {name} rounds its weights and does not say so: {changed} by up to "
        f"{alpha * change:.3g}. The error bound is for the rounded weights."
        for name, change in weight_rounding(bloq).items()
    ]
    for sentence in sentences:
        warnings.warn(
            f"{sentence} Give it more bits, or use bloqs.LinearCombination.", stacklevel=2
        )
    return sentences


def check_state(prepare: GateBloq) -> list[str]:
    """That it prepares a unit vector, with its helpers back at zero."""
    if tally(prepare, exact=False).oracles:
        return ["An Oracle prepares a unit vector, at its stated cost."]
    sentences = _rounded_weights(prepare, 1, "their probabilities change in all")
    if prepare.helper_bitsize and can_simulate(prepare):
        state_vector(prepare, progress=False)
    elif prepare.helper_bitsize:
        sentences.append(f"From zero, {prepare} returns the qubits that it frees to zero.")
    return sentences


def _check_resource(encoding: BlockEncoding) -> list[str]:
    """A resource starts in zero. One that does not come back was meant to hold something else."""
    whole, signature = Rewired(encoding), adopt(encoding).signature
    try:
        columns = columns_of(whole)
    except TooLargeError:
        return [f"The resource register of {encoding} is zero before, and is returned to zero."]
    names = [reg.name for reg in signature if reg.name != "system" for _ in range(reg.total_bits())]
    resource = sum(1 << place for place, name in enumerate(reversed(names)) if name == "resource")
    values = np.arange(1, 2**whole.ancilla_bitsize)
    if np.abs(columns[:, values[values & ~resource == 0]]).max(initial=0) > _slack(whole):
        raise InputError(
            f"{encoding} does not return its resource register to zero, which is the state that "
            "it gets here. Prepare and unprepare the resource within the Bloq."
        )
    return []


def check_encoding(encoding: Rewired) -> list[str]:
    """Its resources, its signal state and the rounding of its weights."""
    source, sentences = encoding.source, []
    if tally(encoding, exact=False).oracles:
        sentences.append("An Oracle encodes its operator, at its stated alpha and cost.")
    if error := stated_error(source) * encoding.alpha:
        sentences.append(f"{source} is within its stated epsilon, {error:.3g}, of the operator.")
    if encoding.signal and encoding.signal.helper_bitsize:
        sentences += check_state(encoding.signal)
    for part in foreign_parts(source):
        # Qualtran's own compositions keep the junk of alias sampling there, which is no resource.
        is_own = type(part).__module__.startswith("qualtran.") and not isinstance(part, Unitary)
        has_resource = any(reg.name == "resource" for reg in part.signature)
        if isinstance(part, BlockEncoding) and has_resource and not is_own:
            if not any(map(is_alias_sampling, foreign_parts(part))):
                sentences += _check_resource(part)
    return sentences + _rounded_weights(encoding, encoding.alpha, "the operator changes, in norm,")


def check_self_inverse(encoding: Rewired) -> tuple[bool, list[str]]:
    """Also says whether it is so exactly, and not merely within its stated error."""
    size = encoding.signature.n_qubits()
    if encoding.n_helpers:  # Such an encoding is called twice, and needs a Hermitian block only.
        return False, check_hermitian(encoding, "An encoding that is its own inverse")
    if not can_simulate(encoding):
        return True, [f"{encoding.source} is its own inverse, as self_inverse promises."]
    start = np.exp(1j * np.arange(2**size) ** 2) / 2 ** (size / 2)
    twice = state_vector(encoding, state_vector(encoding, start, progress=False), progress=False)
    distance, counted = np.linalg.norm(twice.ravel() - start), tally(encoding, exact=False)
    if distance > _slack(encoding):
        raise InputError("The block-encoding is not its own inverse. Leave out self_inverse.")
    return bool(distance <= _EXACT + 2 * (counted.error - counted.matrix_error)), []


def check_hermitian(encoding: Rewired, name: str) -> list[str]:
    """That its block is."""
    try:
        block = block_of(encoding) / encoding.alpha
    except TooLargeError:
        return [f"{encoding.source} encodes a Hermitian matrix."]
    if np.abs(block - block.conj().T).max() > _slack(encoding):
        raise InputError(
            f"{name} does not encode a Hermitian matrix. Give it as A, without self_inverse."
        )
    return []

"""Amplitude estimation, as phase estimation of Grover's iterate through a window."""

from functools import cached_property

import attrs
from qualtran import Signature

from bloqs.amplification import Reflect, add_iterate, attempt_wires
from bloqs.core.base import GateBloq, Repeat, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import H, X, on
from bloqs.core.table import Table, bits_for
from bloqs.foreign.adder import AddConstant
from bloqs.foreign.imported import adopt
from bloqs.fourier import CenteredQFT
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.preparation import PrepareState
from bloqs.gates.rotations import precision_field

UNMARKED = ("system", "work")
"""An attempt succeeds where all of its registers but these read zero."""

_HEADING = "reflections"


@attrs.frozen(cache_hash=True)
class GroverIterate(GateBloq):
    r"""$Q = (2|\psi\rangle\langle\psi| - 1)(1 - 2\Pi)$, where the attempt prepares $|\psi\rangle$.

    $\Pi$ projects on success. With $\|\Pi\psi\| = \sin\theta$, Q turns the plane of $\psi$ and
    $\Pi\psi$ by $2\theta$. The attempt is undone by its exact inverse, so that holds for the state
    that its gates really prepare. A control reaches the two reflections, and not the attempt.

    Args:
        attempt: Any Bloq, to be run on zero. It succeeds where every register reads zero, apart
            from those named `system` and `work`.

    Registers:
        Those of the attempt.

    References:
        Brassard, Høyer, Mosca and Tapp, Quantum amplitude amplification and estimation,
        arXiv:quant-ph/0005055.
    """

    attempt: GateBloq = attrs.field(converter=adopt)

    @cached_property
    def signature(self) -> Signature:
        return self.attempt.signature

    def circuit(self, c: Circuit) -> None:
        add_iterate(c, self.attempt, UNMARKED, _HEADING)


@attrs.frozen(cache_hash=True)
class PreparePhaseWindow(GateBloq):
    r"""Prepares $\sum_{n < L} w_{\lfloor n / 2^r \rfloor} |n\rangle$, normalised.

    Each height is held for 2^r values of n, so that a long window needs no long table.

    Args:
        heights: w, such as `scipy.signal.windows.dpss` gives. They must be real.
        hold_bitsize: r. The length L, which is 2^r for each height, must be even.
        precision: The error of each rotation.
        max_temporaries: As for `PrepareState`.

    Registers:
        index: n.

    References:
        Slepian, Prolate spheroidal wave functions, Fourier analysis, and uncertainty V: the
        discrete case, Bell System Technical Journal 57 (1978).
    """

    heights: Table = attrs.field(converter=Table)
    hold_bitsize: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()
    stage = "phase window"

    def __attrs_post_init__(self) -> None:
        array = self.heights.array
        if array.ndim != 1 or len(array) < 2 or array.dtype.kind == "c" or not array.any():
            raise ValueError("A window needs two or more real heights that are not all zero.")
        if self.length % 2:
            raise ValueError(f"A window's length must be even, not {self.length}.")

    @property
    def length(self) -> int:
        """L."""
        return len(self.heights) << self.hold_bitsize

    def registers(self) -> dict[str, int]:
        return {"index": bits_for(self.length)}

    def circuit(self, c: Circuit) -> None:
        split = bits_for(len(self.heights))
        heights, limit = self.heights.array.astype(float), self.max_temporaries
        state = PrepareState(heights, precision=self.precision, max_temporaries=limit)
        c.add(state, c["index"][:split])
        for q in c["index"][split:]:
            c.add(H, q)


@attrs.frozen(cache_hash=True)
class PhaseTransform(GateBloq):
    r"""$|n\rangle \to \sum_k (-1)^k e^{2\pi i nk/K} |k\rangle / \sqrt{K}$, for K = 2^bitsize.

    It is the Fourier transform up to signs that no measurement of k sees.

    Args:
        bitsize: The qubits of k.
        precision: The error of each rotation.

    Registers:
        estimate: n before, and k after.

    References:
        Brassard, Høyer, Mosca and Tapp, Quantum amplitude amplification and estimation,
        arXiv:quant-ph/0005055, where a Fourier transform ends the estimation.
    """

    bitsize: int = attrs.field(validator=attrs.validators.ge(1))
    precision: float = precision_field()
    stage = "phase transform"

    def registers(self) -> dict[str, int]:
        return {"estimate": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        c.add(CenteredQFT(self.bitsize, precision=self.precision), c["estimate"])


@attrs.frozen(cache_hash=True)
class AmplitudeEstimation(GateBloq):
    r"""Measures an attempt's amplitude of success, $\sin\theta$, anywhere from 0 to 1.

    It prepares $\sum_n w_n |n\rangle\, Q^{n + 1 - L/2} |\psi\rangle$ for `GroverIterate` Q, and
    transforms n. An outcome k then gives $\theta \approx \pi \min(k, K - k) / K$, for K outcomes.

    The bits of n choose the direction in which Q runs, and not whether it does. So a window of
    length L takes L/2 iterates, or L + 1 runs of the attempt, none of them controlled.

    Args:
        attempt: As for `GroverIterate`.
        window: Prepares w.
        transform: On at least as many qubits. Each further one halves the outcomes' spacing.

    Registers:
        estimate: k, most significant qubit first. The attempt's registers follow, and are not read.

    References:
        Brassard, Høyer, Mosca and Tapp, Quantum amplitude amplification and estimation,
        arXiv:quant-ph/0005055.
    """

    attempt: GateBloq = attrs.field(converter=adopt)
    window: PreparePhaseWindow
    transform: PhaseTransform

    def __attrs_post_init__(self) -> None:
        if any(reg.name == "estimate" for reg in self.attempt.signature):
            raise ValueError("The attempt must have no register named 'estimate'.")
        if self.transform.bitsize < (needed := bits_for(self.window.length)):
            raise ValueError(f"This window needs a transform on {needed} qubits or more.")

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self.transform.signature, *self.attempt.signature])

    @property
    def n_iterates(self) -> int:
        """The calls to `GroverIterate`."""
        return self.window.length // 2

    def circuit(self, c: Circuit) -> None:
        every, marked = attempt_wires(c, self.attempt, UNMARKED)
        iterate, room = GroverIterate(self.attempt), tally(self.attempt, exact=False).temporaries
        index = c["estimate"][-bits_for(self.window.length) :]
        c.add(self.window, index)
        c.add(self.attempt, every)
        # The top bit weighs only what the window needs, and the other bits take over the rest.
        half = 2 ** (len(index) - 1)
        top_weight = self.window.length - half
        weights = [top_weight, *(half >> place for place in range(1, len(index)))]
        add_rest = AddConstant(len(index) - 1, half - top_weight).controlled()
        reflect = Reflect(len(marked), room, _HEADING).controlled()
        with c.frame(*([on(add_rest, index)] if top_weight < half else [])):
            for bit, weight in zip(index[:-1], weights, strict=False):
                # Between two reflections about success, the iterate runs backwards.
                with c.frame(on(X, bit), on(reflect, bit, marked)):
                    c.add(Repeat(iterate, weight // 2), every)
            with c.when(index[-1]):
                c.add(iterate, every)
        c.add(self.transform, c["estimate"])

"""Hadamard tests, which turn a number that may be negative into a probability of success."""

import itertools

import attrs

from bloqs.amplification import Attempt, condensed
from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import H, Wires
from bloqs.core.tally import Tally
from bloqs.encodings.base import GateBlockEncoding
from bloqs.foreign.imported import adopt
from bloqs.initial_state import state_bitsize
from bloqs.propagator import Propagator


def _sizes(attempt: GateBloq) -> tuple[int, int]:
    """The qubits of an attempt's `system`, and of all its other registers."""
    system = sum(reg.total_bits() for reg in attempt.signature if reg.name == "system")
    if not system:
        raise ValueError("The attempt needs a register named 'system'.")
    return system, attempt.signature.n_qubits() - system


def _add_attempt(c: Circuit, attempt: GateBloq, others: Wires) -> None:
    spare = iter(others)
    groups = [
        c["system"] if reg.name == "system" else tuple(itertools.islice(spare, reg.total_bits()))
        for reg in attempt.signature
    ]
    c.add(attempt, *groups)


@attrs.frozen(cache_hash=True)
class _Weights(GateBloq):
    """A Bloq under a heading of its own. It runs once, so all of its errors are of one kind."""

    inner: GateBloq
    stage = "weights"

    def registers(self) -> dict[str, int]:
        return {"x": self.inner.signature.n_qubits()}

    def charged(self, of_steps: Tally) -> Tally:
        inherent = of_steps.inherent_error + of_steps.matrix_error
        return attrs.evolve(of_steps, inherent_error=inherent, matrix_error=0.0)

    def circuit(self, c: Circuit) -> None:
        c.add(self.inner, c["x"])


@attrs.frozen(cache_hash=True)
class OverlapTest(GateBloq):
    r"""Succeeds with probability $(1 + \mathrm{Re}\langle w|v\rangle) / 2$.

    v is what an attempt leaves in `system` where its other qubits read zero, not normalised.

    Args:
        attempt: Any Bloq with a register named `system`, to be run on zero. It runs under a
            control, since its global phase matters.
        weights: Any Bloq that takes zero to the unit vector w.

    Registers:
        system: The attempt's.
        work: Its other qubits, which also serve as the helpers of `weights`.
        flag: Zero on success.

    References:
        Aharonov, Jones and Landau, A polynomial quantum algorithm for approximating the Jones
        polynomial, arXiv:quant-ph/0511096, for the Hadamard test.
    """

    attempt: GateBloq = attrs.field(converter=adopt)
    weights: GateBloq = attrs.field(converter=adopt)

    def __attrs_post_init__(self) -> None:
        if state_bitsize(self.weights) != (size := _sizes(self.attempt)[0]):
            raise ValueError(f"The weights must be a state on {size} qubits.")

    def registers(self) -> dict[str, int]:
        system, others = _sizes(self.attempt)
        return {"system": system, "work": max(others, self.weights.helper_bitsize), "flag": 1}

    def circuit(self, c: Circuit) -> None:
        with c.uniform(c["flag"]):
            with c.when(c["flag"]):
                _add_attempt(c, self.attempt, c["work"])
            with c.when(c["flag"], 0):
                helpers = c["work"][: self.weights.helper_bitsize]
                c.add(_Weights(self.weights), c["system"], helpers)


@attrs.frozen(cache_hash=True)
class HalvedOverlapTest(OverlapTest):
    r"""An `OverlapTest` at half of the queries, none of them under its control.

    $\langle w|e^{-iH}|u\rangle$ is the overlap of $e^{iH/2} w$ with $e^{-iH/2} u$. The flag
    chooses between the two states, and between the signs of H, which takes a Clifford gate.

    Args:
        attempt: An `Attempt` whose `Propagator` has halves, as one of an even number of segments
            does. The chance of success errs by no more than the whole propagator does.
        weights: Any Bloq that takes zero to the unit vector w.

    Registers:
        system: The attempt's.
        work: The helpers of both states, then the propagator's ancillas.
        flag: Zero on success.

    References:
        Our own.
    """

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not getattr(getattr(self.attempt, "propagator", None), "has_halves", False):
            raise ValueError(
                "This needs an Attempt whose evolution has an even number of segments."
            )

    @property
    def _parts(self) -> tuple[GateBloq, Propagator]:
        assert isinstance(self.attempt, Attempt) and isinstance(self.attempt.propagator, Propagator)
        return self.attempt.prepare, self.attempt.propagator

    def registers(self) -> dict[str, int]:
        prepare, propagator = self._parts
        work = max(prepare.helper_bitsize, self.weights.helper_bitsize) + propagator.ancilla_bitsize
        return {"system": propagator.system_bitsize, "work": work, "flag": 1}

    def charged(self, of_steps: Tally) -> Tally:
        return attrs.evolve(of_steps, attempts=1)

    def circuit(self, c: Circuit) -> None:
        (prepare, propagator), (flag,), system = self._parts, c["flag"], c["system"]
        split = len(c["work"]) - propagator.ancilla_bitsize
        helpers, ancilla = c["work"][:split], c["work"][split:]
        with c.uniform([flag]):
            with c.when(flag):
                state = (ancilla + system)[-state_bitsize(prepare) :]
                c.add(prepare, state, helpers[: prepare.helper_bitsize])
            with c.when(flag, 0):
                c.add(_Weights(self.weights), system, helpers[: self.weights.helper_bitsize])
            propagator.add_halves(c, flag, system, ancilla)


@attrs.frozen(cache_hash=True)
class ExpectationTest(GateBloq):
    r"""Succeeds with probability $(1 + \langle v|B|v\rangle) / 2$, for a Hermitian block B.

    v is what an attempt leaves in `system` where its other qubits read zero, not normalised. Where
    they do not, the flag is left to chance. With `post_selected` that counts as a failure, and the
    probability is $\langle v|1 + B|v\rangle / 2$, which is cheaper to estimate where v is short.

    Args:
        attempt: Any Bloq with a register named `system`, to be run on zero. It is not controlled.
        observable: Block-encodes its `alpha` times B.
        post_selected: See above.

    Registers:
        system: The attempt's.
        ancilla: With `post_selected`, the attempt's other qubits, which are zero on success.
        work: Otherwise those, and in either case the observable's ancillas.
        flag: Zero on success.

    References:
        Aharonov, Jones and Landau, A polynomial quantum algorithm for approximating the Jones
        polynomial, arXiv:quant-ph/0511096, for the Hadamard test. Its form for an attempt that may
        fail is our own.
    """

    attempt: GateBloq = attrs.field(converter=adopt)
    observable: GateBlockEncoding
    post_selected: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.observable.system_bitsize != (size := _sizes(self.attempt)[0]):
            raise ValueError(f"The observable must act on {size} qubits.")

    def registers(self) -> dict[str, int]:
        system, others = _sizes(self.attempt)
        marked = others * self.post_selected
        work = others - marked + self.observable.ancilla_bitsize
        return {"system": system, "ancilla": marked, "work": work, "flag": 1}

    def circuit(self, c: Circuit) -> None:
        rest, split = c["ancilla"] + c["work"], _sizes(self.attempt)[1]
        _add_attempt(c, self.attempt, rest[:split])
        c.add(H, c["flag"])
        with c.when(c["flag"]):
            c.add(_Weights(self.observable), c["system"], rest[split:])
        room = tally(self.attempt, exact=False).temporaries
        condition = () if self.post_selected else rest[:split]
        with condensed(c, condition, room) as wires, c.when(wires, 0):
            c.add(H, c["flag"])

"""A user's own block-encodings, and oracles that have a cost but no circuit."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import attrs
import cirq
import scipy.sparse as sp
import sympy
from qualtran import DecomposeTypeError, QAny, Register
from qualtran.bloqs.block_encoding import BlockEncoding, Unitary
from qualtran.bloqs.bookkeeping import AutoPartition
from qualtran.bloqs.reflections.prepare_identity import PrepareIdentity
from qualtran.bloqs.state_preparation.black_box_prepare import BlackBoxPrepare

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import X, Y, on
from bloqs.core.table import Table
from bloqs.core.tally import Tally
from bloqs.encodings.base import Change, Composite, Encoding, GateBlockEncoding, Wrapper
from bloqs.foreign.accuracy import stated_error
from bloqs.foreign.cirq_gates import as_bloq
from bloqs.foreign.imported import adopt, check_is_numeric


@attrs.frozen(cache_hash=True)
class Oracle(GateBlockEncoding):
    r"""A unitary U of which only the cost is known.

    It stands for a block-encoding, with $\langle 0|U|0\rangle = A/\alpha$, or a state preparation.
    A circuit that holds one can be counted, as an estimate, but not simulated or exported.

    Args:
        bitsize: The qubits of its `system` register.
        t_count: T gates for one call, controlled or inverted alike. It may be a sympy expression.
        n_ancillas: The qubits of its `ancilla` register.
        subnormalisation: Its `alpha`.
        n_temporaries: The clean qubits that it borrows.

    Registers:
        system: What A acts on, or the state.
        ancilla: Zero before and after, for the block.

    References:
        Gilyén, Su, Low and Wiebe, Quantum singular value transformation and beyond,
        arXiv:1806.01838, for block-encodings.
    """

    bitsize: int = attrs.field(validator=attrs.validators.ge(1))
    t_count: int | sympy.Expr
    n_ancillas: int = attrs.field(default=0, kw_only=True, validator=attrs.validators.ge(0))
    subnormalisation: float = attrs.field(default=1.0, kw_only=True)
    n_temporaries: int = attrs.field(default=0, kw_only=True, validator=attrs.validators.ge(0))

    def __attrs_post_init__(self) -> None:
        is_count = isinstance(self.t_count, int) and self.t_count >= 0
        if not (is_count or isinstance(self.t_count, sympy.Expr)):
            raise ValueError("t_count must be a whole number from 0 up, or a sympy expression.")

    @property
    def alpha(self) -> float:
        return self.subnormalisation

    @property
    def ancilla_bitsize(self) -> int:
        return self.n_ancillas

    def circuit(self, c: Circuit) -> None:
        raise DecomposeTypeError("An Oracle has a stated cost but no gates.")

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally:
        return Tally.in_series(
            t_gates=self.t_count, oracles=1, temporaries=self.n_temporaries, exact=False
        )


@attrs.frozen(cache_hash=True)
class Rewired(GateBlockEncoding):
    """Any Qualtran `BlockEncoding`, with all that is not its system gathered into `ancilla`.

    The system is the register of that name, or else the encoding's `target_registers`. A signal
    state other than zero is prepared and unprepared around it. Resource and helper qubits start
    and end in zero, like the rest.
    """

    source: BlockEncoding = attrs.field(validator=attrs.validators.instance_of(BlockEncoding))

    def __attrs_post_init__(self) -> None:
        check_is_numeric(self.source)
        if any(reg.name in ("ctrl", "control") for reg in self.source.signature):
            raise ValueError(f"{self.source} has a control register. Give it without its control.")
        if not 0 < self.alpha < math.inf:
            raise ValueError(f"{self.source} has alpha = {self.alpha}. It must be positive.")
        if not self._system_names:
            raise ValueError(f"{self.source} has no register named 'system'.")

    @cached_property
    def _system_names(self) -> list[str]:
        names = [reg.name for reg in self.source.signature]
        targets = [reg.name for reg in getattr(self.source, "target_registers", ())]
        return ["system"] if "system" in names else targets

    @cached_property
    def signal(self) -> GateBloq | None:
        """What prepares the signal state, unless that is zero."""
        state = self.source.signal_state
        inner = state.prepare if isinstance(state, BlackBoxPrepare) else state
        return None if isinstance(inner, PrepareIdentity) else adopt(state)

    @property
    def alpha(self) -> float:
        return float(self.source.alpha)

    @cached_property
    def system_bitsize(self) -> int:
        return sum(self.source.signature.get_left(n).total_bits() for n in self._system_names)

    @cached_property
    def ancilla_bitsize(self) -> int:
        inside = self.source.signature.n_qubits() - self.system_bitsize
        return max(inside, self._signal_bitsize) + self.n_helpers

    @property
    def _signal_bitsize(self) -> int:
        return self.signal.signature.n_qubits() - self.signal.helper_bitsize if self.signal else 0

    @property
    def n_helpers(self) -> int:
        """The last ancillas, which are the helpers of the signal state and then the source's."""
        return adopt(self.source).helper_bitsize + (
            self.signal.helper_bitsize if self.signal else 0
        )

    def own_errors(self) -> Tally:
        return Tally(matrix_error=stated_error(self.source))

    def circuit(self, c: Circuit) -> None:
        source, ancilla = adopt(self.source), c["ancilla"]
        first, split = len(ancilla) - self.n_helpers, len(ancilla) - source.helper_bitsize
        spare = {True: iter(c["system"]), False: iter(ancilla)}
        names = [reg.name for reg in source.signature for _ in range(reg.total_bits())]
        own = names[: len(names) - source.helper_bitsize]
        state = ancilla[: self._signal_bitsize], ancilla[first:split]
        with c.frame(*([on(self.signal, *state)] if self.signal else [])):
            c.add(source, [next(spare[n in self._system_names]) for n in own], ancilla[split:])


@attrs.frozen(cache_hash=True)
class HermitianPart(Encoding):
    r"""$(A + A^\dagger)/2$, or $(A - A^\dagger)/2i$, from any block-encoding U of A.

    One more ancilla chooses between U and its inverse, which makes the whole exactly self-inverse.
    So the errors of U change the matrix a little, and do not add up over queries.

    Args:
        source: U.
        imaginary: Whether to encode the anti-Hermitian part.
        is_self_inverse: A promise that U is its own inverse, which saves the second call. A
            Hermitian block is not enough. It saves nothing if U has helper qubits.

    Registers:
        system: What A acts on.
        ancilla: Zero before and after, for the block. The choosing qubit, and then the rest of U's.

    References:
        Low and Chuang, Hamiltonian simulation by qubitization, arXiv:1610.06546.
    """

    source: BlockEncoding
    imaginary: bool = False
    is_self_inverse: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.imaginary and self.is_self_inverse:
            raise ValueError("A self-inverse block-encoding has no anti-Hermitian part.")

    @cached_property
    def _inner(self) -> Rewired:
        return Rewired(self.source)

    @property
    def alpha(self) -> float:
        return self._inner.alpha

    @property
    def system_bitsize(self) -> int:
        return self._inner.system_bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return self._inner.ancilla_bitsize + (not self._is_one_call)

    @property
    def _is_one_call(self) -> bool:
        return self.is_self_inverse and not self._inner.n_helpers

    def charged(self, of_steps: Tally) -> Tally:
        if self._is_one_call:
            return of_steps
        error = of_steps.matrix_error / 2 + of_steps.synthesis_error + of_steps.inherent_error
        return attrs.evolve(of_steps, matrix_error=error, synthesis_error=0.0, inherent_error=0.0)

    def error_paths(self) -> Iterable[Encoding]:
        return [self.source] if isinstance(self.source, Encoding) else []

    def tuned(self, **options: object) -> Self:
        return self

    def circuit(self, c: Circuit) -> None:
        if self._is_one_call:
            c.add(self._inner, c["system"], c["ancilla"])
            return
        side, rest = c["ancilla"][:1], c["ancilla"][1:]
        with c.uniform(side), c.frame(on(self._inner.controlled(), side, c["system"], rest)):
            c.add(Y if self.imaginary else X, side)


@attrs.frozen(cache_hash=True)
class WithMatrix(Wrapper, Composite):
    """An encoding that cannot say what its matrix is, with the one that was read off its gates."""

    inner: Encoding
    matrix: Table = attrs.field(converter=Table)

    def encoded_matrix(self) -> sp.csr_array:
        return sp.csr_array(self.matrix.array)

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, inner=change(self.inner))

    def error_paths(self) -> Iterable[Encoding | None]:
        return [self.inner]


def whole_unitary(source: BlockEncoding | cirq.Gate) -> BlockEncoding:
    """A Cirq gate as Qualtran's `Unitary`, and a `Unitary` on all the qubits of its Bloq.

    Qualtran counts a register with a shape, which any gate on several qubits has, as one element.
    """
    if not isinstance(source, BlockEncoding):
        source = Unitary(as_bloq(source))
    if type(source) is not Unitary or not any(reg.shape for reg in source.U.signature):
        return source
    registers = source.U.signature
    whole = Register("system", QAny(registers.n_qubits())), [reg.name for reg in registers]
    return attrs.evolve(source, U=AutoPartition(source.U, [whole]))


def as_encoding(encoding: BlockEncoding) -> Encoding:
    """A self-inverse encoding of the same Hermitian matrix."""
    return encoding if isinstance(encoding, Encoding) else HermitianPart(whole_unitary(encoding))

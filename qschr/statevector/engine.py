"""Running any Bloq on `cirq.Simulator`."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Literal

import attrs
import cirq
import numpy as np
from numpy.typing import ArrayLike, NDArray
from qualtran import Bloq

from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit, register_wires
from bloqs.core.netlist import Netlist, Wires, on
from bloqs.encodings.base import GateBlockEncoding
from qschr.circuits.compile import as_gates
from qschr.circuits.flatten import pieces, prepare_to_flatten, width
from qschr.errors import InputError, TooLargeError
from qschr.export.circuit import MAX_CIRQ_GATES, cirq_operations
from qschr.progress import track
from qschr.statevector.deferral import Deferral, operation_of
from qschr.statevector.reorder import reordered
from qschr.statevector.schedule import schedule

Method = Literal["fused", "gates"]

MAX_QUBITS = 26
MAX_READ_BITS = 8
_MAX_READ_WIDTH = 22
_MAX_FUSED_GATES = 10**9
_MIN_QUBITS_TO_DEFER = 15  # Below this, a pass over the state costs less than avoiding it.
_BYTES_PER_AMPLITUDE = 96  # Cirq's two buffers, our copies, and the largest batches.
_UNIT_SLACK = 1e-8  # What entries of nine digits may miss of a unit norm.
_NORM_DRIFT = 1e-7  # What rounding may take from the norm over the longest run.
AMPLITUDE_NOISE = 1e-9  # What it may leave where an amplitude should be zero.


def _check_size(n_qubits: int, max_qubits: int) -> None:
    if n_qubits > max_qubits:
        power = n_qubits - 30
        need = f"{_BYTES_PER_AMPLITUDE * 2.0**power:.3g}" if power < 900 else f"2^{power}"
        raise TooLargeError(
            f"Simulating this circuit needs {n_qubits} qubits, or about {need} GiB, and the limit "
            f"is {max_qubits} qubits. Use a smaller problem or a larger epsilon, raise max_qubits, "
            "or use qschr.emulate."
        )


def _fused_operations(
    bloq: GateBloq, netlists: list[Netlist], placement: Wires, max_qubits: int
) -> tuple[list[list[cirq.Operation]], int]:
    """The operations of each netlist, and the qubits that they need."""
    if len(placement) >= _MIN_QUBITS_TO_DEFER:
        parts, total = schedule(bloq, netlists, placement, apart=True)
        _check_size(total, max_qubits)
        # These finer batches may cut a Bloq at a point where a temporary is not yet clean.
        with contextlib.suppress(InputError):
            deferral = Deferral()
            return [reordered(list(deferral.operations(part)), total) for part in parts], total
    parts, total = schedule(bloq, netlists, placement, apart=False)
    _check_size(total, max_qubits)
    distinct = {id(batch): batch for part in parts for batch in part}
    operations = {key: operation_of(batch) for key, batch in distinct.items()}
    return [[operations[id(batch)] for batch in part] for part in parts], total


def evolve(
    bloq: GateBloq,
    netlists: list[Netlist],
    initial: NDArray[np.complex128] | None,
    *,
    method: Method,
    max_qubits: int,
    progress: bool,
) -> Iterator[NDArray[np.complex128]]:
    """Runs consecutive parts of a Bloq's netlist, and yields the state after each.

    A state has an axis for each register, and is the part in which all temporaries are zero. It is
    valid until the next one is asked for.
    """
    if method not in ("fused", "gates"):
        raise InputError(f"The method must be 'fused' or 'gates', not {method!r}.")
    registers = register_wires(bloq.signature)
    own = bloq.signature.n_qubits()
    _check_size(own if method == "fused" else width(bloq), max_qubits)
    limit = _MAX_FUSED_GATES if method == "fused" else MAX_CIRQ_GATES
    prepare_to_flatten(bloq, limit, progress=progress)
    # With the system last, the ancillas' gates act on long contiguous runs of amplitudes.
    order = sorted(registers, key=lambda name: name == "system")
    placement = tuple(np.argsort([w for name in order for w in registers[name]]).tolist())
    if method == "fused":
        parts, total = _fused_operations(bloq, netlists, placement, max_qubits)
    else:
        total = width(bloq)
        names = (*placement, *range(own, total))
        line = cirq.LineQubit.range(total)
        parts = [list(cirq_operations(pieces(part, own, names), line)) for part in netlists]

    shape = [2 ** len(registers[name]) for name in order]
    axes = [order.index(name) for name in registers]
    qubits = cirq.LineQubit.range(max(1, total))
    state: NDArray | int = 0
    if initial is not None:
        state = np.zeros((*shape, 2 ** (len(qubits) - own)), complex)
        state[..., 0] = initial.transpose(np.argsort(axes))
        state = state.ravel()
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False, seed=0)
    # An empty moment closes each part, so that a part without gates has a state too.
    moments = [[*map(cirq.Moment, part), cirq.Moment()] for part in parts]
    ends = set(np.cumsum([len(part) for part in moments]))
    circuit = cirq.Circuit.from_moments(*(moment for part in moments for moment in part))
    results = simulator.simulate_moment_steps(circuit, qubit_order=qubits, initial_state=state)
    for done, result in enumerate(track(results, "Simulating", len(circuit), show=progress), 1):
        if done in ends:
            yield result.state_vector(copy=False).reshape(*shape, -1)[..., 0].transpose(axes)


def state_vector(
    bloq: Bloq,
    initial: ArrayLike | None = None,
    *,
    method: Method = "fused",
    max_qubits: int = MAX_QUBITS,
    progress: bool = True,
) -> NDArray[np.complex128]:
    """Runs any Bloq in Cirq, and returns the amplitudes with an axis for each of its registers.

    Args:
        bloq: What to run.
        initial: A unit vector on all of its qubits, in any shape. Zero by default.
        method: "gates" applies each Clifford+T gate and measurement of the exported circuit.
            "fused" applies runs of gates at once, by matrices that it derives from those gates.
        max_qubits: A wider simulation is refused.
        progress: Whether a slow run shows a bar on standard error.

    >>> from bloqs import PrepareState
    >>> state_vector(PrepareState([3, 4])).real.round(6)
    array([0.6, 0.8])
    """
    gates = as_gates(bloq)
    start = None
    if initial is not None:
        size = 2 ** (gates.signature.n_qubits() - gates.helper_bitsize)
        start = np.asarray(initial, complex)
        if start.size != size or not abs(np.linalg.norm(start) - 1) < _UNIT_SLACK:
            raise InputError(f"The initial state must be a unit vector with {size} entries.")
        _check_size(gates.signature.n_qubits(), max_qubits)
        start = np.outer(start, np.eye(1, 2**gates.helper_bitsize))
        start = start.reshape([2 ** reg.total_bits() for reg in gates.signature])
    whole = (on(gates, range(gates.signature.n_qubits())),)
    (state,) = evolve(
        gates, [whole], start, method=method, max_qubits=max_qubits, progress=progress
    )
    if np.linalg.norm(state) < 1 - _NORM_DRIFT - tally(gates, exact=False).error:
        raise InputError(f"The Bloq {gates} does not return a temporary qubit clean.")
    return _with_helpers_at_zero(gates, state) if gates.helper_bitsize else state.copy()


def _with_helpers_at_zero(bloq: GateBloq, state: NDArray) -> NDArray[np.complex128]:
    lost = float(np.linalg.norm(state[..., 1:]))
    if lost > AMPLITUDE_NOISE + tally(bloq, exact=False).error:
        raise InputError(
            f"{bloq} leaves qubits that it frees or post-selects nonzero, with probability "
            f"{lost**2:.3g}. Return them to zero, or make them a register."
        )
    return state[..., 0].copy()


@attrs.frozen(cache_hash=True)
class _Beside(GateBloq):
    """A Bloq beside idle qubits, whose value numbers the state that it runs on."""

    inner: GateBloq
    index_bitsize: int

    def registers(self) -> dict[str, int]:
        return {"inner": self.inner.signature.n_qubits(), "index": self.index_bitsize}

    def circuit(self, c: Circuit) -> None:
        c.add(self.inner, c["inner"])


@functools.lru_cache(maxsize=2)
def columns_of(encoding: GateBlockEncoding) -> NDArray[np.complex128]:
    """What a small encoding's gates make of each basis state, by (system, ancilla, that state)."""
    bits, size = encoding.system_bitsize, 2**encoding.system_bitsize
    is_large = bits > MAX_READ_BITS or encoding.signature.n_qubits() + bits > _MAX_READ_WIDTH
    if is_large or tally(encoding, exact=False).oracles:
        raise TooLargeError(f"{encoding} is too large to read its matrix off its gates.")
    start = np.zeros((size, 2**encoding.ancilla_bitsize, size))
    start[:, 0] = np.eye(size) / np.sqrt(size)
    end = state_vector(_Beside(encoding, bits), start, progress=False)
    return end.reshape(start.shape) * np.sqrt(size)


def block_of(encoding: GateBlockEncoding) -> NDArray[np.complex128]:
    """The matrix that a small block-encoding's gates give, alpha included."""
    return columns_of(encoding)[:, 0] * complex(encoding.alpha)

"""Rotations that decompose to Clifford+T gates, so that no tool has to guess their cost."""

import math
from fractions import Fraction
from functools import cached_property

import attrs
from flint import arb
from qualtran.bloqs.basic_gates import GlobalPhase

from bloqs import synthesis
from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import BY_LETTER, CNOT, S_DAG, H, Step, on
from bloqs.core.precision import working_precision
from bloqs.core.table import as_fraction
from bloqs.core.tally import Tally

DEFAULT_PRECISION = 1e-9
_FINEST = 1e-40

_T_POWERS = ("", "T", "S", "ST", "Z", "ZT", "ZS", "ZST")


def _check_precision(_: object, __: object, precision: float) -> None:
    if not _FINEST <= precision <= 0.1:
        raise ValueError(f"A rotation's precision must lie in [{_FINEST}, 0.1], not {precision}.")


def precision_field() -> float:
    """The keyword field of every Bloq with rotations: the operator-norm error of each one."""
    return attrs.field(
        default=DEFAULT_PRECISION, converter=float, validator=_check_precision, kw_only=True
    )


def _wrap(half_turns: float | Fraction) -> Fraction:
    return (as_fraction(half_turns) + 2) % 4 - 2


def in_half_turns(radians: float | Fraction) -> Fraction:
    """An angle over pi, to 160 bits after the point however large it is."""
    exact = Fraction(radians)
    bits = 200 + int(abs(exact)).bit_length()
    with working_precision(bits + 32):
        pi = int((arb.pi() * 2**bits).mid().floor().fmpz())
    return Fraction(round(exact * 2 ** (160 + bits) / pi), 2**160)


def y_basis(wire: int) -> tuple[Step, Step]:
    """The frame in which a Z rotation acts as a Y rotation."""
    return on(S_DAG, wire), on(H, wire)


@attrs.frozen(cache_hash=True)
class ZRotation(GateBloq):
    r"""$R_z(\pi h) = e^{-i \pi h Z / 2}$ in Clifford+T gates, global phase included.

    An angle within `precision` of a multiple of pi/4 is rounded to it, and costs at most 1 T.

    Args:
        half_turns: The angle over pi.
        precision: Bound on the error in operator norm.

    Registers:
        q: The qubit.

    References:
        Ross and Selinger, Optimal ancilla-free Clifford+T approximation of z-rotations,
        arXiv:1403.2975.
    """

    half_turns: Fraction = attrs.field(converter=_wrap)
    precision: float = precision_field()

    def registers(self) -> dict[str, int]:
        return {"q": 1}

    @cached_property
    def _rounding_error(self) -> float:
        return math.pi / 2 * abs(float(self.half_turns - Fraction(round(4 * self.half_turns), 4)))

    @cached_property
    def remainder(self) -> Fraction | None:
        """The signed angle that is left to synthesise after the Clifford part, if any is."""
        if self._rounding_error <= self.precision:
            return None
        return self.half_turns - Fraction(round(2 * self.half_turns), 2)

    def word(self) -> synthesis.Word:
        """The gates. Angles that differ by sign or by a Clifford share one synthesis."""
        exact = round(4 * (self.half_turns - (self.remainder or 0)))
        gates, phase = _T_POWERS[exact % 8], Fraction(-exact, 8)
        if self.remainder is None:
            return synthesis.Word(gates, phase)
        found = synthesis.synthesise(abs(self.remainder), self.precision)
        flip = "X" if self.remainder < 0 else ""
        return synthesis.Word(gates + flip + found.gates + flip, phase + found.phase_in_half_turns)

    def circuit(self, c: Circuit) -> None:
        (q,) = c["q"]
        if c.control is not None:
            half = ZRotation(self.half_turns / 2, precision=self.precision)
            c.always(half, q)
            with c.frame(on(CNOT, c.control, q)):
                c.always(half.adjoint(), q)
            return
        gates, phase = self.word()
        c.extend(tuple(Step(BY_LETTER[letter], (q,)) for letter in gates))
        if phase % 2:
            c.always(GlobalPhase(exponent=float(phase % 2)))

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        if controlled:
            return None
        is_generic = self.remainder is not None
        error = self.precision if is_generic else self._rounding_error
        if is_generic and not exact:
            t_gates = synthesis.expected_t_count(self.precision)
            return Tally.in_series(t_gates=t_gates, rotations=1, synthesis_error=error, exact=False)
        gates = self.word().gates
        return Tally.in_series(
            t_gates=gates.count("T"),
            cliffords=len(gates) - gates.count("T"),
            rotations=int(is_generic),
            synthesis_error=error,
        )

    def __str__(self) -> str:
        return f"Rz({float(self.half_turns):.4g}π)"


@attrs.frozen(cache_hash=True)
class _ControlRotation(GateBloq):
    """The rotation of a controlled `Phase`."""

    half_turns: Fraction
    precision: float = precision_field()

    def registers(self) -> dict[str, int]:
        return {"q": 1}

    @cached_property
    def _rotation(self) -> ZRotation:
        return ZRotation(self.half_turns, precision=max(_FINEST, self.precision / 3))

    def own_errors(self) -> Tally:
        error = self._rotation.precision if self._rotation.remainder else 0.0
        return Tally(synthesis_error=2 * error, control_trace=3 * error)

    def circuit(self, c: Circuit) -> None:
        c.add(self._rotation, c["q"])


@attrs.frozen(cache_hash=True)
class Phase(GateBloq):
    r"""The scalar $e^{i \pi h}$. It is free, until a control makes it a rotation.

    That rotation acts on the control, which may be a temporary. Synthesis then leaves a trace on
    it, and measuring it away can magnify the error by up to 2 sqrt(2). So it is made three times
    finer than it is charged, and on a temporary it is charged in every run.
    """

    half_turns: Fraction = attrs.field(converter=_wrap)
    precision: float = precision_field()

    def registers(self) -> dict[str, int]:
        return {}

    def circuit(self, c: Circuit) -> None:
        exponent = self.half_turns
        if c.control is not None:
            c.always(_ControlRotation(exponent, precision=self.precision), c.control)
            exponent /= 2
        if exponent % 2:
            c.always(GlobalPhase(exponent=float(exponent)))


def rotate_z(c: Circuit, wire: int, half_turns: float | Fraction, precision: float) -> None:
    """Adds a Z rotation, unless its angle is zero."""
    if half_turns % 4:
        c.add(ZRotation(half_turns, precision=precision), wire)


def rotate_y(c: Circuit, wire: int, half_turns: float | Fraction, precision: float) -> None:
    """Adds a Y rotation, unless its angle is zero."""
    with c.frame(*y_basis(wire)):
        rotate_z(c, wire, half_turns, precision)


def shift_phase(c: Circuit, half_turns: float | Fraction, precision: float) -> None:
    """Adds a global phase, unless it is zero."""
    if half_turns % 2:
        c.add(Phase(half_turns, precision=precision))

"""Hamiltonian simulation by a phase sequence on the direction-controlled walk."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import attrs
from qualtran import Bloq, Signature

from bloqs.core.base import GateBloq, Repeat, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, CZ, S_DAG, S, Wires, X, Z, on
from bloqs.core.table import as_fraction
from bloqs.core.tally import Tally
from bloqs.encodings.base import Encoding, GateBlockEncoding
from bloqs.encodings.external import as_encoding
from bloqs.gates.rotations import ZRotation, precision_field, rotate_y, rotate_z, shift_phase
from bloqs.qsp import polynomial as qsp
from bloqs.qsp.phases import Phases, find_phases

_GENERIC_ANGLE = Fraction(1, 7)
_HALF = Fraction(1, 2)


@attrs.frozen(cache_hash=True)
class _SignalRotation(GateBloq):
    """What lies between two queries: the walk's two half reflections around the rotation.

    The walk reflects after the query where the signal is 0, and its inverse reflects before the
    query where it is 1. Together they are one reflection, and a rotation that it reverses.
    """

    ancilla_bitsize: int
    y_angle: Fraction
    z_before: Fraction
    z_after: Fraction
    precision: float = precision_field()
    stage = "phase sequence"

    def registers(self) -> dict[str, int]:
        return {"signal": 1, "ancilla": self.ancilla_bitsize}

    def _turn(self, half_turns: Fraction) -> ZRotation:
        return ZRotation(half_turns, precision=self.precision)

    def parts(self) -> Iterable[Bloq]:
        return map(self._turn, (self.z_before, -self.y_angle, self.z_after))

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        """Hundreds of these differ in the Y angle alone, so their reflection is counted once."""
        if controlled or self.z_before or self.z_after or self.y_angle % 4 in (0, _HALF):
            return None
        model = tally(attrs.evolve(self, y_angle=_HALF)) + tally(self._turn(-_HALF)) * -1
        return model + tally(self._turn(-self.y_angle), exact=exact)

    def circuit(self, c: Circuit) -> None:
        (signal,), control = c["signal"], c.control
        c.add(Z, signal)
        rotate_z(c, signal, self.z_before, self.precision)
        with c.controlled_by(None), c.when(c["ancilla"], 0):
            at_zero = c.control
            with c.controlled_by(control):
                with c.frame(on(Z, signal) if at_zero is None else on(CZ, at_zero, signal)):
                    rotate_y(c, signal, -self.y_angle, self.precision)
                if at_zero is not None:
                    c.add(Z, at_zero)
                    c.negate()
        rotate_z(c, signal, self.z_after, self.precision)


@attrs.frozen(cache_hash=True)
class _Segment(GateBloq):
    """The rotations of one polynomial, with a query between each two."""

    encoding: Encoding
    polynomial: qsp.Polynomial
    given: Phases | None
    precision: float = precision_field()

    @cached_property
    def signature(self) -> Signature:
        return Signature([*Signature.build(signal=1), *self.encoding.signature])

    def _rotation(self, y_angle: Fraction, before: Fraction, after: Fraction) -> _SignalRotation:
        # The error budget allows a step one rotation if the polynomial promised it.
        share = 3 if self.polynomial.correction and (before or after) else 1
        size = self.encoding.ancilla_bitsize - self.encoding.quiet_bitsize
        return _SignalRotation(size, y_angle, before, after, precision=self.precision / share)

    def circuit(self, c: Circuit) -> None:
        phases = self.given or find_phases(self.polynomial)
        loud = c["ancilla"][self.encoding.quiet_bitsize :]
        for step, y_angle in enumerate(phases.y_angles, start=1):
            after = phases.z_angles[-1] if step == len(phases.y_angles) else Fraction(0)
            c.add(self._rotation(y_angle, phases.z_angles[step - 1], after), c["signal"], loud)
            if step < len(phases.y_angles):
                c.add(self.encoding, c["system"], c["ancilla"])

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        if exact:
            return None

        def cost(bloq: GateBloq) -> Tally:
            return tally(bloq.singly_controlled() if controlled else bloq, exact=False)

        z_angle = Fraction(0) if self.polynomial.correction else _GENERIC_ANGLE
        step = cost(self._rotation(_GENERIC_ANGLE, z_angle, Fraction(0))) + cost(self.encoding)
        last = cost(self._rotation(_GENERIC_ANGLE, z_angle, z_angle))
        return step * (self.polynomial.degree - 1) + last


@attrs.frozen(cache_hash=True)
class _NextSegment(GateBloq):
    """A query, which joins two segments, and the second of them."""

    segment: _Segment

    @cached_property
    def signature(self) -> Signature:
        return self.segment.signature

    def circuit(self, c: Circuit) -> None:
        c.add(self.segment.encoding, c["system"], c["ancilla"])
        c.add(self.segment, c["signal"], c["system"], c["ancilla"])


@attrs.frozen(cache_hash=True)
class QSVTSequence(GateBlockEncoding):
    r"""Block-encodes $e^{-iHt}$, from a block-encoding of the Hermitian matrix H.

    A signal qubit chooses between the walk and its inverse, so $\tau = \alpha t$ takes little more
    than $\tau$ queries, with one rotation between each two. A long time repeats one segment, so
    that the distinct angles number in the hundreds at any scale.

    Args:
        encoding: H, usually a `HamT`.
        time: t.
        tolerance: The most that the polynomials may differ from the exponential.
        segments: How many equal segments to use. By default each has tau at most 512.
        degree: The queries of each segment, an even number. It overrides `tolerance`.
        phases: Angles to use in place of those that would be found. They are not checked.
        precision: The error of each rotation.

    Registers:
        system: As for the encoding.
        ancilla: The signal qubit, then the encoding's ancillas.

    References:
        Berry, Motlagh, Pantaleoni and Wiebe, Doubling the efficiency of Hamiltonian simulation via
        generalized quantum signal processing, arXiv:2401.10321.

    >>> from bloqs import PauliString
    >>> QSVTSequence(PauliString("X"), time=15, tolerance=1e-4).n_queries
    27
    """

    encoding: Encoding = attrs.field(converter=as_encoding)
    time: Fraction = attrs.field(converter=as_fraction)
    tolerance: float = attrs.field(default=1e-6, kw_only=True)
    segments: int | None = attrs.field(default=None, kw_only=True)
    degree: int | None = attrs.field(default=None, kw_only=True)
    phases: Phases | None = attrs.field(default=None, kw_only=True)
    precision: float = precision_field()

    def __attrs_post_init__(self) -> None:
        if self.time <= 0 or not self.tolerance > 0 or self.n_segments < 1:
            raise ValueError("The time, the tolerance and the number of segments must be positive.")
        if self.degree is not None and (self.degree < 2 or self.degree % 2):
            raise ValueError(f"The degree must be even and at least 2, not {self.degree}.")
        if max(self.degree or 0, 1.2 * self.tau / self.n_segments) > qsp.MAX_DEGREE:
            raise ValueError(
                f"A segment may have degree {qsp.MAX_DEGREE} at most. Use more of them."
            )

    @property
    def tau(self) -> Fraction:
        """alpha times the time."""
        return self.encoding.exact_alpha * self.time

    @property
    def n_segments(self) -> int:
        """How often the segment runs."""
        return qsp.n_segments(self.tau) if self.segments is None else self.segments

    @cached_property
    def polynomial(self) -> qsp.Polynomial:
        """What one segment applies."""
        length = self.tau / self.n_segments
        if self.degree:
            return qsp.at_degree(length, self.degree)
        return qsp.design(length, self.tolerance / self.n_segments**2)

    @property
    def polynomial_error(self) -> float:
        """Bound on the block's distance from the exponential, were all gates ideal."""
        return qsp.repeated_error(self.polynomial.error, self.n_segments)

    @property
    def n_queries(self) -> int:
        """Calls to the encoding."""
        return self.n_segments * self.polynomial.degree + 1

    @property
    def epsilon(self) -> float:
        return super().epsilon + self.polynomial_error

    @property
    def system_bitsize(self) -> int:
        return self.encoding.system_bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return 1 + self.encoding.ancilla_bitsize

    @property
    def has_halves(self) -> bool:
        """Whether its segments are even in number, as `add_halves` needs."""
        return self.n_segments % 2 == 0

    def add_halves(self, c: Circuit, flag: int, system: Wires, ancilla: Wires) -> None:
        """Adds half of the segments, forwards in time where `flag` is 1, and else backwards.

        Negating the encoding is the same as flipping the signal before and after the sequence.
        """
        segments, degree = self.n_segments // 2, self.polynomial.degree
        half = attrs.evolve(self, time=self.time / 2, segments=segments, degree=degree)
        with c.frame(on(X, ancilla[0]), on(CNOT, flag, ancilla[0])):
            c.add(half, system, ancilla)

    def circuit(self, c: Circuit) -> None:
        system, signal, ancilla = c["system"], c["ancilla"][:1], c["ancilla"][1:]
        segment = _Segment(self.encoding, self.polynomial, self.phases, precision=self.precision)
        # The angles are for z = -iW. The S gates and the phase are what is left of those factors.
        with c.uniform(signal):
            c.add(S_DAG, signal)
            with c.when(signal, 0):
                c.add(self.encoding, system, ancilla)
            c.add(segment, signal, system, ancilla)
            if self.n_segments > 1:
                c.add(Repeat(_NextSegment(segment), self.n_segments - 1), signal, system, ancilla)
            with c.when(signal):
                c.add(self.encoding, system, ancilla)
            c.add(S, signal)
        shift_phase(c, Fraction(1 - self.n_queries, 2), self.precision)

"""Preparing a state whose amplitudes are piecewise polynomials of the index."""

import functools
import math
from functools import cached_property
from itertools import islice

import attrs
from flint import arb, fmpq
from qualtran import Signature

from bloqs.amplification import AmplitudeAmplification
from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import S
from bloqs.core.precision import working_precision
from bloqs.core.table import as_tuple, bits_for
from bloqs.core.tally import T_PER_AND, Tally
from bloqs.encodings.boxes import Box, Leaf, Split, Tree
from bloqs.encodings.moments import sum_of_squares
from bloqs.encodings.polynomial import PiecewisePolynomial
from bloqs.gates.arithmetic import FlipIfAtLeast
from bloqs.gates.envelope import Envelope, Flat, Fork, PrepareEnvelope
from bloqs.gates.rotations import precision_field

_BITS = 400
_SCALE_BITS = 300
_FORK_PRICES = (64.0, 1.0, 1 / 4, 1 / 16, 1 / 64, 1 / 512)
"""What a rotation in the envelope must save, in units of the state's sum of squares."""

_ANGLE_ROUNDING = 2.0**-160  # Of the angles that are worked out in multiple precision.


def _envelope(
    parts: tuple[Tree, ...], box: Box, shape: tuple[int, ...], price: int
) -> tuple[int, int, Envelope]:
    """The largest coefficient, and the envelope of least weight plus `price` for each rotation."""
    first, bitsize = parts[0], sum(box.scales)
    if not min(box.counts(shape)):
        return 0, 0, Flat(0, bitsize)
    if isinstance(first, Leaf):
        peak = max(abs(c) for part in parts if isinstance(part, Leaf) for c in part.coefficients)
        return peak, peak**2 << bitsize, Flat(peak, bitsize)
    sides = zip(*((part.low, part.high) for part in parts if isinstance(part, Split)), strict=True)
    peaks, costs, halves = zip(
        *(
            _envelope(side, half, shape, price)
            for side, half in zip(sides, box.halves(first.axis), strict=True)
        ),
        strict=True,
    )
    flat, cost = Flat(max(peaks), bitsize), sum(costs) + price * all(peaks)
    if flat.weight <= cost:
        return flat.height, flat.weight, flat
    return flat.height, cost, Fork(first.axis, *halves)


def _divided(tree: Tree, envelope: Envelope, scale: int, extra_axes: int) -> Tree:
    """The polynomials times scale / 2**_SCALE_BITS over the envelope, wherever that is not zero."""
    if isinstance(tree, Leaf):
        assert isinstance(envelope, Flat)
        unit = envelope.height << _SCALE_BITS
        rounded = [(2 * c * scale + unit) // (2 * unit) for c in tree.coefficients]
        degrees = tree.degrees + (0,) * extra_axes
        return Leaf(degrees, rounded) if any(rounded) else Leaf([0] * len(degrees), [0])
    below = (envelope.low, envelope.high) if isinstance(envelope, Fork) else (envelope, envelope)
    halves = [
        _divided(half, cover, scale, extra_axes)
        for half, cover in zip((tree.low, tree.high), below, strict=True)
        if cover.weight
    ]
    return Split(tree.axis, halves[0], halves[-1])


@attrs.frozen(cache_hash=True)
class _Shaped(GateBloq):
    """The envelope times the polynomials, inside `shape`, where `helper` reads zero.

    If the polynomials have an extra qubit, it adds i times their second part to their first.
    """

    envelope: PrepareEnvelope
    polynomial: PiecewisePolynomial
    shape: tuple[int, ...]

    def registers(self) -> dict[str, int]:
        system = sum(self.envelope.bitsizes)
        padded = sum(
            n < 2**bits for n, bits in zip(self.shape, self.envelope.bitsizes, strict=True)
        )
        helper = padded + self.polynomial.signature.n_qubits() - system
        return {"system": system, "helper": helper}

    def circuit(self, c: Circuit) -> None:
        c.add(self.envelope, c["system"])
        system, helpers = iter(c["system"]), iter(c["helper"])
        for size, bits in zip(self.shape, self.envelope.bitsizes, strict=True):
            axis = tuple(islice(system, bits))
            if size < 2**bits:
                c.add(FlipIfAtLeast(bits, size), axis, next(helpers))
        part = tuple(islice(helpers, len(self.polynomial.bitsizes) - len(self.shape)))
        with c.uniform(part):
            for wire in part:
                c.add(S, wire)
            c.add(self.polynomial, c["system"], part, helpers)


@attrs.frozen(cache_hash=True)
class PreparePolynomial(GateBloq):
    r"""Takes $|0\rangle$ to $p / \|p\|$ with its phase, where p is a piecewise polynomial.

    A piecewise-constant envelope is multiplied by p over that envelope, as a block-encoding. That
    is scaled to succeed with amplitude $\sin(\pi / (4r + 2))$, which r rounds of amplitude
    amplification turn into 1. Where `helper` reads zero the padding is exactly zero.

    Args:
        shape: The number of points along each axis.
        trees: The real part of p, and its imaginary part on the same boxes if it has one.
        precision: The error of each rotation, and that of rounding the scaled coefficients.

    Registers:
        system: The index along each axis, slowest first.
        helper: Zero before and after.
    """

    shape: tuple[int, ...] = attrs.field(converter=as_tuple)
    trees: tuple[Tree, ...] = attrs.field(converter=as_tuple, repr=False)
    precision: float = precision_field()

    @property
    def _amplified(self) -> AmplitudeAmplification:
        return _cheapest(self.shape, self.trees, self.precision)

    @property
    def rounds(self) -> int:
        """Those of amplitude amplification."""
        return self._amplified.rounds

    @cached_property
    def signature(self) -> Signature:
        return self._amplified.signature

    @property
    def helper_bitsize(self) -> int:
        return sum(reg.total_bits() for reg in self.signature if reg.name == "helper")

    def own_errors(self) -> Tally:
        error = _magnification(self.rounds) * 2.0 ** -_bits(self.rounds, self.precision) / 2
        return Tally(synthesis_error=error if self.rounds else 0.0, inherent_error=_ANGLE_ROUNDING)

    def circuit(self, c: Circuit) -> None:
        c.add(self._amplified, c["system"], c["helper"])

    def __str__(self) -> str:
        return f"PreparePolynomial({self.shape})"


def _magnification(rounds: int) -> float:
    """The state's error over that of the coefficients, e.

    The amplitude a is at least 1 / (2r + 1). The direction errs by 2e / a at most, and the angle by
    less than 2e, which the rounds multiply by 2r + 1. With no rounds every value is 1 or -1.
    """
    return 4.0 * (2 * rounds + 1)


def _bits(rounds: int, precision: float) -> int:
    return math.ceil(math.log2(_magnification(rounds) / precision / 2))


def _rounds_and_scale(amplitude: arb, precision: float) -> tuple[int, int]:
    """The fewest exact rounds, and the fixed-point factor that lowers the amplitude to theirs."""
    rounds = max(0, int(math.pi / 4 / math.asin(min(1.0, float(amplitude))) - 1.5))
    while (factor := arb.sin_pi_fmpq(fmpq(1, 4 * rounds + 2)) / amplitude) > 1:
        rounds += 1
    scale = factor * 2 ** (_SCALE_BITS + _bits(rounds, precision))
    return rounds, int(scale.mid().floor().fmpz())


@functools.lru_cache(maxsize=128)
def _cheapest(
    shape: tuple[int, ...], parts: tuple[Tree, ...], precision: float
) -> AmplitudeAmplification:
    """A finer envelope has more rotations, and may need fewer rounds."""
    bitsizes = tuple(max(1, bits_for(size)) for size in shape)
    whole, extra = Box.whole(bitsizes), len(parts) - 1
    best: dict[int, tuple[Envelope, int]] = {}
    with working_precision(_BITS):
        squares = sum((sum_of_squares(part, whole, shape) for part in parts), arb(0))
        if not squares > 0:
            raise ValueError("A state needs amplitudes that are not all zero.")
        for price in _FORK_PRICES:
            *_, envelope = _envelope(
                parts, whole, shape, int((squares * price).mid().floor().fmpz())
            )
            amplitude = (squares / envelope.weight).sqrt() / len(parts)
            rounds, scale = _rounds_and_scale(amplitude, precision)
            best.setdefault(rounds, (envelope, scale))
    candidates = []
    for rounds, (envelope, scale) in best.items():
        trees = [_divided(part, envelope, scale, extra) for part in parts]
        tree = Split(len(shape), *trees) if extra else trees[0]
        polynomial = PiecewisePolynomial(bitsizes + (1,) * extra, tree, _bits(rounds, precision))
        prepare = PrepareEnvelope(bitsizes, envelope, precision=precision)
        attempt = tally(prepare, exact=False).t_count + polynomial.t_estimate
        cost = (2 * rounds + 1) * attempt + rounds * T_PER_AND * sum(bitsizes)
        candidates.append((cost, rounds, _Shaped(prepare, polynomial, shape)))
    _, rounds, shaped = min(candidates, key=lambda candidate: candidate[:2])
    return AmplitudeAmplification(shaped, rounds)

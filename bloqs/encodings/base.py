"""What this package's block-encodings have in common."""

import abc
import functools
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, ClassVar, Self, TypeAlias

import attrs
import scipy.sparse as sp
from numpy.typing import ArrayLike
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.reflections.prepare_identity import PrepareIdentity
from qualtran.bloqs.state_preparation.black_box_prepare import BlackBoxPrepare

from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit
from bloqs.core.tally import Tally
from bloqs.encodings.spectrum import Range

OPTIONS = ("precision", "by_comparison", "max_temporaries")

Change: TypeAlias = Callable[[Any], Any]
"""Takes an encoding to another of its kind, and None to None."""


class UnknownMatrixError(ValueError):
    """An encoding cannot say what its matrix is."""


def from_upper_triangle(
    size: int, rows: ArrayLike, columns: ArrayLike, entries: ArrayLike
) -> sp.csr_array:
    """The Hermitian matrix with these entries on and above its diagonal."""
    upper = sp.csr_array((entries, (rows, columns)), shape=(size, size))
    return upper + sp.triu(upper, 1).conj().T


class GateBlockEncoding(GateBloq, BlockEncoding):
    """A Qualtran `BlockEncoding` whose block is where `ancilla` is zero before and after."""

    def registers(self) -> dict[str, int]:
        return {"system": self.system_bitsize, "ancilla": self.ancilla_bitsize}

    @property
    def alpha(self) -> float:
        return 1.0

    @property
    def system_bitsize(self) -> int:
        """By default its field `bitsize`."""
        return self.bitsize

    @property
    def resource_bitsize(self) -> int:
        return 0

    @property
    def epsilon(self) -> float:
        return self.alpha * tally(self, exact=False).error

    @property
    def signal_state(self) -> BlackBoxPrepare:
        return BlackBoxPrepare(PrepareIdentity.from_bitsizes([self.ancilla_bitsize]))


class Encoding(GateBlockEncoding):
    """A block-encoding that is its own inverse, as the walk needs. Its block is Hermitian.

    A subclass gives its sizes, its `circuit` and its `encoded_matrix`, and a `spectrum` if it knows
    a tighter one than +-alpha.

    Three options recur. `precision` is the error of each rotation. `by_comparison` allows weights
    and table entries to be made by comparing with a uniform superposition, in place of rotations.
    That takes fewer T gates, and more qubits than can be simulated. Each table is looked up with
    the fewest T gates that `max_temporaries` allows, or in the narrowest way if it allows none. By
    default it is plain unary iteration. The temporaries that hold a control or an index around a
    table come on top of that limit. `tunable` lists those that an encoding takes. If it is left
    out, they are those for which the encoding has a field.

    An encoding that holds others also gives `with_parts` and `error_paths`, as a `Composite` must.
    """

    tunable: ClassVar[tuple[str, ...] | None] = None

    @property
    def exact_alpha(self) -> Fraction:
        """`alpha` without rounding, which a long evolution would multiply into a real error."""
        return Fraction(self.alpha)

    @property
    def quiet_bitsize(self) -> int:
        """Its first ancillas, if in a walk from zero those are zero wherever the others are.

        The walk's reflection then leaves them out.
        """
        return 0

    def encoded_matrix(self) -> sp.csr_array:
        """What it is meant to encode, alpha included. Any padding in it has no meaning.

        Classical solutions use it. Simulation in Cirq never does.
        """
        raise UnknownMatrixError(f"{self} is too large to read its matrix off its gates.")

    def spectrum(self) -> Range:
        """Bounds on the eigenvalues of that matrix, outside the padding."""
        return Range(-self.exact_alpha, self.exact_alpha)

    def quick_tally(self, precision: float) -> Tally:
        """About its cost at this precision, by which it is ranked against other encodings."""
        return tally(self.tuned(precision=precision, by_comparison=False), exact=False)

    def with_parts(self, change: Change) -> Self:
        """A copy in which each encoding that it holds is changed. By default, those in fields."""

        def changed(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(changed, value))
            return change(value) if isinstance(value, Encoding) else value

        held = {name: changed(value) for name, value in _fields(self).items() if any(_held(value))}
        return _evolved(self, held)

    def error_paths(self) -> Iterable["Encoding | None"]:
        """Its parts, each as many times as its error, relative to alpha, can add to this one's."""
        if any(part.fits for part in _held(tuple(_fields(self).values()))):
            raise NotImplementedError(
                f"{type(self).__name__} holds an encoding that is fitted to a tolerance, but does "
                "not say how that error reaches its own matrix. Give it the method error_paths."
            )
        return ()

    @property
    def fits(self) -> int:
        """Bound on the error of the fits within it, in units of alpha and of their tolerance."""
        return sum(part.fits for part in self.error_paths() if part)

    def fitted(self, tolerance: float) -> Self:
        """A copy in which every fit has this tolerance."""
        return self.with_parts(lambda part: part and part.fitted(tolerance)) if self.fits else self

    def tuned(
        self,
        *,
        precision: float | None = None,
        by_comparison: bool | None = None,
        max_temporaries: int | None = None,
    ) -> Self:
        """A copy with the options that are given set, here and in every part."""
        options = zip(OPTIONS, (precision, by_comparison, max_temporaries), strict=True)
        return _tuned(self, **{name: value for name, value in options if value is not None})


class Composite(Encoding):
    """An encoding that is made of others, and gives its `exact_alpha` in terms of theirs."""

    tunable: ClassVar[tuple[str, ...]] = ()

    @property
    def alpha(self) -> float:
        return float(self.exact_alpha)

    @abc.abstractmethod
    def with_parts(self, change: Change) -> Self: ...

    @abc.abstractmethod
    def error_paths(self) -> Iterable[Encoding | None]: ...


class Wrapper(Encoding):
    """An encoding that only runs another, whose sizes, alpha and matrix are its own."""

    @property
    @abc.abstractmethod
    def inner(self) -> Encoding:
        """The encoding that it runs."""

    @property
    def alpha(self) -> float:
        return self.inner.alpha

    @property
    def exact_alpha(self) -> Fraction:
        return self.inner.exact_alpha

    @property
    def system_bitsize(self) -> int:
        return self.inner.system_bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return self.inner.ancilla_bitsize

    @property
    def quiet_bitsize(self) -> int:
        return self.inner.quiet_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        return self.inner.encoded_matrix()

    def spectrum(self) -> Range:
        return self.inner.spectrum()

    def circuit(self, c: Circuit) -> None:
        c.add(self.inner, c["system"], c["ancilla"])


def _fields(encoding: Any) -> dict[str, Any]:
    return attrs.asdict(encoding, recurse=False) if attrs.has(type(encoding)) else {}


def _held(value: object) -> Iterator[Encoding]:
    if isinstance(value, Encoding):
        yield value
    for item in value if isinstance(value, tuple) else ():
        yield from _held(item)


def _evolved(encoding: Any, changes: dict[str, Any]) -> Any:
    return attrs.evolve(encoding, **changes) if changes else encoding


@functools.lru_cache(maxsize=32768)
def _tuned(encoding: Encoding, **options: Any) -> Any:
    taken = _fields(encoding) if encoding.tunable is None else encoding.tunable
    changed = encoding.with_parts(lambda part: part and part.tuned(**options))
    changed = _evolved(changed, {name: value for name, value in options.items() if name in taken})
    return encoding if changed == encoding else changed  # The old one keeps what it has worked out.

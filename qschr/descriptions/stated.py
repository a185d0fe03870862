"""A user's formula, array, operator or Bloq in words, and as Python where that is short."""

import hashlib
import json
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
import scipy.sparse as sp
import sympy
from qualtran import Bloq

from qschr.circuits.checksum import checksum
from qschr.functions.expression import Expression
from qschr.functions.given import TimeDependent
from qschr.operators import Operator
from qschr.operators.paulis import as_written
from qschr.states.vector import Separable

_MOST_IN_WORDS = 4
_MOST_IN_CODE = 64
_MOST_PARTS = 128


class Stated(NamedTuple):
    """A value in words, and the Python that makes it. None if only its owner can supply it."""

    words: str
    code: str | None = None


class Description(NamedTuple):
    """An equation or a quantity, as a report states it.

    Attributes:
        maker: The function or class in `qschr` that makes it.
        arguments: What that is given, but for the time and any promise about the norm.
        rows: Its part of the report's table, in words.
        formulas: Those rows that are equations, with every derivative as a call, to be typeset.
    """

    maker: str
    arguments: dict[str, Stated]
    rows: dict[str, str]
    formulas: dict[str, str] | None = None


def joined(parts: Iterable[Stated], words: str, code: str, joint: str = ", ") -> Stated:
    """The parts' words and code, each put into a format. There is code only if all have some."""
    parts = list(parts)
    codes = [part.code for part in parts if part.code is not None]
    whole = code.format(", ".join(codes)) if len(codes) == len(parts) else None
    return Stated(words.format(joint.join(part.words for part in parts)), whole)


def several(parts: Iterable[Stated], noun: str, code: str, joint: str = ", ") -> Stated:
    """The words of a few parts, or the number of many and a digest of their words."""
    parts = list(parts)
    whole = joined(parts, "{}", code, joint)
    if len(parts) <= _MOST_IN_WORDS:
        return whole
    digest = hashlib.sha256(whole.words.encode()).hexdigest()[:16]
    return Stated(
        f"{len(parts):,} {noun}, digest {digest}", whole.code if len(parts) <= _MOST_PARTS else None
    )


def _number(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, numbers.Integral):
        return str(int(value))
    number = complex(value) + 0  # Without a negative zero.
    return repr(number).strip("()") if number.imag else repr(number.real).removesuffix(".0")


def _nested(values: Any) -> str:
    return f"[{', '.join(map(_nested, values))}]" if isinstance(values, list) else _number(values)


def _array(given: Any) -> Stated:
    """The digest is of the shape and the nonzero entries, however they are stored."""
    shape = given.shape
    rows = sp.csr_array(
        given if len(shape) == 2 else given.reshape(1, -1), dtype=complex, copy=True
    )
    rows.sum_duplicates()
    rows.eliminate_zeros()
    entries = rows.tocoo()
    places = entries.row.astype("<i8") * rows.shape[1] + entries.col
    parts = np.array(shape, "<i8"), places.astype("<i8"), (entries.data + 0).astype("<c16")
    digest = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]
    is_real, size = not entries.data.imag.any(), rows.shape[0] * rows.shape[1]
    kind = "real" if is_real else "complex"
    if len(shape) == 2 and shape[0] == shape[1]:
        if not (rows - rows.conj().T).count_nonzero():
            kind += " symmetric" if is_real else " Hermitian"
        elif not (rows + rows.conj().T).count_nonzero():
            kind += " antisymmetric" if is_real else " anti-Hermitian"
    sizes = " × ".join(f"{n:,}" for n in shape)
    what = f"vector of length {sizes}" if len(shape) == 1 else f"array, {sizes}"
    words = f"{kind} {what}, {rows.nnz:,} nonzero, digest {digest}"
    if size > _MOST_IN_CODE:
        return Stated(words)
    code = _nested(rows.toarray().reshape(shape).tolist())
    return Stated(f"{code}, a {words}" if size <= _MOST_IN_WORDS else words, code)


def _checksum(value: Any) -> str:
    return f"checksum {checksum(value):.6f}"


def _operator(operator: Operator) -> Stated:
    if operator.given is not None:
        words, code = _array(operator.given)
        return Stated(words.replace("array", "matrix"), code if len(operator.axes) == 1 else None)
    if written := as_written(operator):
        pairs = ((string, _number(weight)) for string, weight in written.items())
        parts = (Stated(f"({w}) {string}", f'"{string}": {w}') for string, w in pairs)
        return several(parts, f"Pauli strings on {operator.bitsize} qubits", "{{{}}}", " + ")
    sizes, terms = " × ".join(f"{n:,}" for n in operator.axes), tuple(operator.weights.items())
    if not terms:
        code = f"0 * qschr.operators.identity({', '.join(map(str, operator.axes))})"
        is_exact = not (operator.rounding or operator.assumptions)
        return Stated(f"zero operator on {sizes} points", code if is_exact else None)
    count = f"{len(terms):,} encoded {'term' if len(terms) == 1 else 'terms'}"
    return Stated(f"structured operator on {sizes} points, {count}, {_checksum(terms)}")


def _term(function: object, value: object) -> Stated:
    first, second = stated(function), stated(value)
    words = second.words if first.code == "1" else f"({first.words}) × ({second.words})"
    return Stated(words, joined([first, second], "", "({})").code)


def _sum_of(terms: Iterable[tuple[object, object]]) -> Stated:
    return joined((_term(*term) for term in terms), "{}", "qschr.TimeDependent([{}])", " + ")


def total(terms: Sequence[tuple[object, object]]) -> Stated:
    """Functions of time, each times a value, or just the value if nothing multiplies it."""
    return stated(terms[0][1]) if len(terms) == 1 and terms[0][0] == 1 else _sum_of(terms)


def kronecker(factors: Iterable[object], code: str) -> Stated:
    """Their product. `code` is a format that takes them all."""
    parts = (Stated(f"({part.words})", part.code) for part in map(stated, factors))
    return several(parts, "factors in a Kronecker product", code, " ⊗ ")


def stated(value: Any) -> Stated:
    """Anything that a problem or a read-out is made of. Nothing of the user's is called."""
    if isinstance(value, Stated):
        return value
    if isinstance(value, str | Expression):
        return Stated(str(value), json.dumps(str(value)))
    if isinstance(value, sympy.Basic | sympy.MatrixBase):
        return Stated(f"{value}, in sympy")
    if isinstance(value, numbers.Complex | np.bool_):
        is_rounded = isinstance(value, numbers.Rational) and complex(value) != value
        return Stated(str(value)) if is_rounded else Stated(_number(value), _number(value))
    if value is None:
        return Stated("none", "None")
    if isinstance(value, Operator):
        return _operator(value)
    if isinstance(value, TimeDependent):
        return _sum_of(value.terms)
    if isinstance(value, Separable):
        return kronecker(value.factors, "qschr.Separable([{}])")
    if isinstance(value, Bloq):
        return Stated(f"the Bloq {type(value).__name__}, {_checksum(value)}")
    if isinstance(value, Mapping):
        pairs = ((key, stated(item)) for key, item in value.items())
        parts = (Stated(f"{k} {w}", c and f"{json.dumps(str(k))}: {c}") for k, (w, c) in pairs)
        return joined(parts, "({})", "{{{}}}")
    if isinstance(value, cirq.Gate):
        return Stated(f"the Cirq gate {value}")
    if callable(value):
        name = getattr(value, "__name__", type(value).__name__)
        return Stated(f"the Python function {name}, which the report does not hold")
    array = value if sp.issparse(value) else np.asarray(value)
    if array.dtype.kind in "biufc":
        return _array(array) if array.ndim else stated(array.item())
    if array.ndim and all(isinstance(entry, numbers.Complex) for entry in array.flat):
        return _array(array.astype(complex))
    return Stated(f"an object of type {type(value).__name__}, which the report does not hold")


def listed(values: Iterable[object]) -> Stated:
    """One value for each axis, or for each point of a sweep."""
    return joined(map(stated, values), "{}", "[{}]")

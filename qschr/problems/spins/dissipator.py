"""The terms of the Lindblad equation that its jump operators make.

On the entries of rho, row by row, the map from rho to B rho C has the matrix B ⊗ Cᵀ.
"""

import functools
import itertools
import operator as op
from collections.abc import Iterable, Sequence

import scipy.sparse as sp

from bloqs.core.rounding import ULP
from bloqs.encodings.spectrum import Range
from qschr.errors import TooLargeError
from qschr.functions.expression import Expression
from qschr.functions.time import ONE, TimeFunction
from qschr.operators import Operator, from_matrix, identity
from qschr.operators.paulis import Paulis
from qschr.problems.model import OperatorTerms
from qschr.problems.spins.given import Given

_MOST_PAIRS = 2**16


def on_grid(paulis: Paulis, known: Range | None = None) -> Operator:
    """As an operator on rho's rows and columns, with any bounds that are `known` on its H1."""
    whole = paulis.operator()
    h1 = whole.h1.within(known) if known else whole.h1
    return Operator((2 ** (paulis.bitsize // 2),) * 2, h1, whole.h2)


def charged(operator: Operator, rounding: float, sources: Iterable[Given]) -> Operator:
    """With this rounding, and the assumptions of what it was made from."""
    sentences = (sentence for given in sources for sentence in given.assumptions)
    return operator.charged(rounding).assuming(*sentences)


def both_sides(left: sp.csr_array, sign: int) -> Operator:
    """rho to B rho + sign rho B, for a Hermitian B."""
    one = identity(left.shape[0])
    return from_matrix(left).kron(one) + sign * one.kron(from_matrix(left.conj()))


def _pauli_cross(first: Paulis, second: Paulis) -> Paulis:
    one, rate = Paulis.identity(first.bitsize), second.adjoint() @ first
    sides = [(-0.5, rate.kron(one)), (-0.5, one.kron(rate.transpose()))]
    return Paulis.sum(2 * first.bitsize, [(1, first.kron(second.adjoint().transpose())), *sides])


def _pauli_dissipator(jumps: list[Paulis]) -> Operator:
    """The sum over the jumps, exactly, with two more bounds on its Hermitian part.

    One adds up the bounds of the single jumps. The other is half the top eigenvalue of the sum of
    [L, L†]. For Re Tr(X† L X L†) is at most the mean of |LX|² and |XL|², and of |L†X|² and |XL†|².
    """
    bitsize = jumps[0].bitsize
    parts, commutators = [_pauli_cross(jump, jump) for jump in jumps], []
    for jump in jumps:
        commutators += [(0.5, jump @ jump.adjoint()), (-0.5, jump.adjoint() @ jump)]
    known = functools.reduce(Range.plus, (part.real_range() for part in parts))
    top = Paulis.sum(bitsize, commutators).real_range().high
    total = Paulis.sum(2 * bitsize, ((1, part) for part in parts))
    return on_grid(total, Range(known.low, min(known.high, top)))


def _matrix_dissipator(jump: Given) -> Operator:
    matrix: sp.csr_array = jump.form
    product = matrix.conj().T @ matrix
    rate = sp.csr_array(product + product.conj().T) / 2
    whole = from_matrix(matrix).kron(from_matrix(matrix.conj())) - both_sides(rate, 1) / 2
    return charged(whole, 2 * ULP * (jump.size + 2) * jump.norm_bound**2, [])


def _dissipator(jumps: tuple[Given, ...]) -> Operator:
    """rho to the sum of L rho L† - (L† L rho + rho L† L) / 2."""
    sums = [jump.form for jump in jumps if isinstance(jump.form, Paulis)]
    parts = [_matrix_dissipator(jump) for jump in jumps if not isinstance(jump.form, Paulis)]
    total = functools.reduce(op.add, [_pauli_dissipator(sums), *parts] if sums else parts)
    rounding = sum(2 * j.rounding * (2 * j.norm_bound + j.rounding) for j in jumps)
    return charged(total, rounding, jumps)


def _cross(first: Given, second: Given) -> Operator:
    """rho to A rho B† - (B† A rho + rho B† A) / 2, for the first A and the second B."""
    a, b = first.form, second.form
    rounding = 2 * (first.rounding * (second.norm_bound + second.rounding))
    rounding += 2 * second.rounding * first.norm_bound
    if isinstance(a, Paulis) and isinstance(b, Paulis):
        whole = on_grid(_pauli_cross(a, b))
    else:
        a, b = (f.operator().matrix() if isinstance(f, Paulis) else f for f in (a, b))
        rate, one = sp.csr_array(b.conj().T @ a), identity(first.size)
        sides = from_matrix(rate).kron(one) + one.kron(from_matrix(rate.T))
        whole = from_matrix(a).kron(from_matrix(b.conj())) - sides / 2
        rounding += 4 * ULP * (first.size + 32) * first.norm_bound * second.norm_bound
    return charged(whole, rounding, [first, second])


def _product(f: TimeFunction, g: TimeFunction) -> tuple[TimeFunction, TimeFunction]:
    """The real and imaginary parts of f conj(g)."""
    a, b, c, d = parts = [h.apply(part) for h in (f, g) for part in ("real", "imag")]
    name = f"{f.name} times the conjugate of {g.name}" if f is not g else f"{f.name}, squared,"
    real, imag = (
        TimeFunction(formula, name, f.time, is_trusted=any(p.is_trusted for p in parts))
        for formula in (
            a.formula * c.formula + b.formula * d.formula,
            b.formula * c.formula - a.formula * d.formula,
        )
    )
    return real, imag


def _of_sum(terms: Sequence[tuple[TimeFunction, Given]]) -> OperatorTerms:
    """For L = the sum of f_k(t) L_k, in which each pair of terms has the weight f_k conj(f_l)."""
    found = [(_product(f, f)[0], _dissipator((jump,))) for f, jump in terms]
    for (f, first), (g, second) in itertools.combinations(terms, 2):
        there, back = _cross(first, second), _cross(second, first)
        found += zip(_product(f, g), (there + back, (there - back) * 1j), strict=True)
    return found


def dissipation(jumps: Sequence[Sequence[tuple[TimeFunction, Given]]]) -> OperatorTerms:
    """For jump operators that are each a sum of functions of time times operators.

    Those that share their one function share a term, whose bounds are then those of their sum.
    """
    strings = [[len(j.form.weights) for _, j in t if isinstance(j.form, Paulis)] for t in jumps]
    if (pairs := sum(sum(counts) ** 2 for counts in strings)) > _MOST_PAIRS:
        raise TooLargeError(
            f"The jump operators have {pairs:,} pairs of Pauli strings, each of which is a term "
            f"of the equation, and the limit is {_MOST_PAIRS:,}. Use jumps with fewer strings."
        )
    alike: dict[Expression, tuple[TimeFunction, list[Given]]] = {}
    for ((function, jump),) in (terms for terms in jumps if len(terms) == 1):
        alike.setdefault(function.formula, (function, []))[1].append(jump)
    found = [term for terms in jumps if len(terms) > 1 for term in _of_sum(terms)]
    for function, group in alike.values():
        rate = ONE if function.formula == ONE.formula else _product(function, function)[0]
        found.append((rate, _dissipator(tuple(group))))
    return found

"""Closed forms for the cost of a large problem. They are estimates, tested against exact counts."""

from typing import TypeAlias

import attrs
import sympy

from bloqs.core.tally import T_PER_AND
from bloqs.qsp.polynomial import SEGMENT_TIME
from qschr.errors import InputError
from qschr.validation import positive_number, whole_number

# The least alpha * mu_max is slope * log(1 / error) - offset, fitted from 1e-3 to 1e-10.
_KERNEL_FITS = {"erf": (4.6, 14.5), "optimal": (1.65, 1.7)}
_ATTEMPTS = 1.47  # per unit of 1 / amplitude, for 99% success
_ALPHA = 2.2  # the propagator's, where the planner settles
_PROFILE_SHARE, _POLYNOMIAL_SHARE, _ROTATION_SHARE = 0.67, 0.1, 0.22

_Value: TypeAlias = sympy.Expr | float | None


@attrs.frozen(kw_only=True)
class SymbolicCost:
    """Estimates for one whole run, as sympy expressions.

    Attributes:
        queries: Calls to HAM-T.
        t_count: T gates.
        qubits: The circuit's width.
        leading_queries: The paper's u_r alpha T log(1/epsilon), with its constant. `queries` adds
            the lower orders, and the steps that repeating a segment wastes.
    """

    queries: sympy.Expr
    t_count: sympy.Expr
    qubits: sympy.Expr
    leading_queries: sympy.Expr

    def subs(self, **values: float) -> "SymbolicCost":
        """With numbers in place of the symbols of these names."""
        forms = attrs.asdict(self, recurse=False)
        symbols = {symbol.name: symbol for form in forms.values() for symbol in form.free_symbols}
        if unknown := values.keys() - symbols.keys():
            raise InputError(
                f"There is no symbol {min(unknown)!r}, only {', '.join(sorted(symbols))}."
            )
        pairs = {symbols[name]: value for name, value in values.items()}
        return SymbolicCost(**{name: form.subs(pairs).evalf(6) for name, form in forms.items()})


def _value(value: _Value, name: str, *, may_be_zero: bool = False) -> sympy.Expr:
    if value is None:
        return sympy.Symbol(name, positive=True)
    if isinstance(value, sympy.Expr):
        return value
    return sympy.S.Zero if may_be_zero and value == 0 else sympy.Float(positive_number(value, name))


def _log2(value: sympy.Expr) -> sympy.Expr:
    return sympy.log(value) / sympy.log(2)


def symbolic_cost(
    *,
    grid_qubits: _Value = None,
    alpha: _Value = None,
    time: _Value = None,
    epsilon: _Value = None,
    norm_ratio: _Value = None,
    alpha_2: _Value = 0,
    profile: str = "erf",
    axes: int = 1,
    advected_axes: int = 0,
    encoding_t_count: _Value = 0,
    preparation_t_count: _Value = 0,
) -> SymbolicCost:
    """The cost of advection and diffusion by stencils, or of your own encoding, for large alpha T.

    Each quantity is a number or a sympy expression. The first five default to the symbols n, alpha,
    T, epsilon and u_r.

    Args:
        grid_qubits: The logarithm to base 2 of the number of unknowns.
        alpha: H1's subnormalisation without its identity part: 2 diffusivity / h**2 for each axis.
        time: The final time.
        epsilon: The error bound.
        norm_ratio: The plan's `norm_ratio`, which is about the norm of u0 over that of u(T).
        alpha_2: H2's subnormalisation: |velocity| / h for each axis.
        profile: "erf" or "optimal".
        axes: The axes with diffusion, of equal size. 0 if the encoding is your own.
        advected_axes: Those with advection.
        encoding_t_count: T gates of one query to your own encodings, on top of any stencils.
        preparation_t_count: T gates of one preparation of u0.

    >>> symbolic_cost(profile="optimal").leading_queries
    2.4255*T*alpha*u_r*log(1/epsilon)
    """
    if profile not in _KERNEL_FITS:
        raise InputError(
            f"There are closed forms for {' and '.join(_KERNEL_FITS)}, not for {profile!r}."
        )
    terms = whole_number(axes, "axes", 0) + whole_number(advected_axes, "advected_axes", 0, axes)
    n, first, t = _value(grid_qubits, "n"), _value(alpha, "alpha"), _value(time, "T")
    error, ratio = _value(epsilon, "epsilon"), _value(norm_ratio, "u_r")
    second, own, preparation = (
        _value(value, name, may_be_zero=True)
        for value, name in (
            (alpha_2, "alpha_2"),
            (encoding_t_count, "C_A"),
            (preparation_t_count, "C_u"),
        )
    )
    slope, offset = _KERNEL_FITS[profile]
    mu_max = (slope * sympy.log(ratio / (_PROFILE_SHARE * error)) - offset) / _ALPHA
    attempts, tau = _ATTEMPTS * _ALPHA * ratio, (first * mu_max + second) * t
    # The Bessel series of a segment dies out (3 log(1 / error))^(2/3) tau^(1/3) / 2 terms late.
    digits = sympy.log((tau / SEGMENT_TIME) ** 2 * _ALPHA * ratio / (_POLYNOMIAL_SHARE * error))
    queries = attempts * tau * (1 + (3 * digits / SEGMENT_TIME) ** sympy.Rational(2, 3) / 2)
    precision_bits = _log2(queries / (_ATTEMPTS * _ROTATION_SHARE * error))
    p_bits = _log2(2 * first * t * mu_max / sympy.pi) + sympy.Rational(1, 2)
    selector_bits = precision_bits if terms > 2 else 5 * max(0, terms - 1)
    stencils = n * sympy.Rational(terms, axes) + 4 * terms * (terms > 2) if axes else 0
    ands = 2 * p_bits + 2 * selector_bits + stencils
    return SymbolicCost(
        queries=queries,
        t_count=queries * (3 * precision_bits + T_PER_AND * ands + own) + attempts * preparation,
        qubits=n + 3 * p_bits + 2 * selector_bits + 4,
        leading_queries=_ATTEMPTS * slope * ratio * first * t * sympy.log(1 / error),
    )

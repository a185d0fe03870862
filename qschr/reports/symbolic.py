"""Closed forms for the cost of a large problem. They are estimates, tested against exact counts."""

from typing import TypeAlias

import attrs
import sympy

from bloqs.core.tally import T_PER_AND
from qschr.errors import InputError
from qschr.planning.rounds import LOOSEST_ERROR
from qschr.pricing import LONGEST_SEGMENT
from qschr.reductions.allowance import SMALLEST_TOLERANCE
from qschr.validation import positive_number, whole_number

# The least alpha * mu_max is the largest of slope * log(1 / error) - offset, over these fits.
_KERNEL_FITS = {"erf": [(4.6, 14.5), (1.8, -3.8)], "optimal": [(1.65, 1.7), (1.3, -0.3)]}
_SHORTEST_TIME = 100  # alpha T, below which the p register's own gates matter
_ATTEMPTS = 1.47  # per unit of 1 / amplitude, for 99% success
_ALPHA = 2.2  # the propagator's, where the planner settles
_PROFILE_SHARE, _POLYNOMIAL_SHARE, _ROTATION_SHARE = 0.67, 0.1, 0.22
_OTHER_QUBITS = 16  # The stencils' ancillas, and the temporaries of a query or a state
_LEAST_RATIO = 0.999  # A plan's ratio of 1 comes from a computed norm, and may be just below.
_NEARLY_WHOLE = 1e-9  # What rounding leaves of sin(pi n) for a whole n.

_POSITIVE = ("n", "alpha", "T", "epsilon", "u_r")
_Value: TypeAlias = sympy.Expr | float | None


@attrs.frozen(kw_only=True)
class SymbolicCost:
    """Estimates for one whole run, as sympy expressions.

    Attributes:
        queries: Calls to HAM-T.
        t_count: T gates.
        qubits: The circuit's width, unless u0 is prepared from a formula, which is wider.
        leading_queries: The paper's u_r alpha T log(1/epsilon), with its constant. `queries` adds
            the lower orders, and the steps that repeating a segment wastes.
    """

    queries: sympy.Expr
    t_count: sympy.Expr
    qubits: sympy.Expr
    leading_queries: sympy.Expr
    _limits: tuple[tuple[sympy.Basic, str], ...] = attrs.field(default=(), repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        for holds, where in self._limits:
            if holds == sympy.false:
                raise InputError(
                    f"The closed forms hold only {where}. For other problems use "
                    "qschr.report(solver, estimate=True), which takes seconds."
                )

    def subs(self, **values: float) -> "SymbolicCost":
        """With numbers in place of the symbols of these names, if the forms hold for them."""
        forms = attrs.asdict(self, recurse=False, filter=lambda field, _: bool(field.eq))
        symbols = {symbol.name: symbol for form in forms.values() for symbol in form.free_symbols}
        if unknown := values.keys() - symbols.keys():
            raise InputError(
                f"There is no symbol {min(unknown)!r}, only {', '.join(sorted(symbols))}."
            )
        pairs = {
            symbols[name]: _value(value, name, may_be_zero=name not in _POSITIVE)
            for name, value in values.items()
        }
        return SymbolicCost(
            **{name: form.subs(pairs).evalf(6) for name, form in forms.items()},
            limits=tuple((holds.subs(pairs), where) for holds, where in self._limits),
        )


def _value(value: _Value, name: str, *, may_be_zero: bool = False) -> sympy.Expr:
    if value is None:
        return sympy.Symbol(name, positive=True)
    if isinstance(value, sympy.Expr) and value.free_symbols:
        return value
    return sympy.S.Zero if may_be_zero and value == 0 else sympy.Float(positive_number(value, name))


def _log2(value: sympy.Expr) -> sympy.Expr:
    return sympy.log(value) / sympy.log(2)


def _selector(axes: int, advected_axes: int, precision_bits: sympy.Expr) -> sympy.Expr:
    """The digits of the stencils' weights. Each takes a qubit, and the T gates of one And."""
    if advected_axes == 1:  # The planner picks a mu_max for which some digits vanish.
        return 0.7 * precision_bits
    is_exact = axes <= 2 and not advected_axes  # A third has no short binary form.
    return sympy.S.Zero if is_exact else precision_bits + axes + advected_axes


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
    T, epsilon and u_r. Numbers outside the forms' fit are refused, here and by `subs`.

    Args:
        grid_qubits: The logarithm to base 2 of the number of unknowns. A stencil costs several
            times more unless every axis has a power of two of points, so it must be whole.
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
    terms = whole_number(axes, "axes", 0, 3) + whole_number(advected_axes, "advected_axes", 0, axes)
    n, first, t = _value(grid_qubits, "n"), _value(alpha, "alpha"), _value(time, "T")
    wanted, ratio = _value(epsilon, "epsilon"), _value(norm_ratio, "u_r")
    second, own, preparation = (
        _value(value, name, may_be_zero=True)
        for value, name in (
            (alpha_2, "alpha_2"),
            (encoding_t_count, "C_A"),
            (preparation_t_count, "C_u"),
        )
    )
    error, fits = sympy.Min(wanted, LOOSEST_ERROR), _KERNEL_FITS[profile]
    logarithm = sympy.log(ratio / (_PROFILE_SHARE * error))
    mu_max = sympy.Max(*(slope * logarithm - offset for slope, offset in fits)) / _ALPHA
    attempts, tau = _ATTEMPTS * _ALPHA * ratio, (first * mu_max + second) * t
    # The Bessel series of a segment dies out (3 log(1 / error))^(2/3) tau^(1/3) / 2 terms late.
    length = sympy.Min(tau, LONGEST_SEGMENT)
    digits = sympy.log((tau / length) ** 2 * _ALPHA * ratio / (_POLYNOMIAL_SHARE * error))
    queries = attempts * tau * (1 + (3 * digits / length) ** sympy.Rational(2, 3) / 2)

    precision_bits = _log2(queries / (_ATTEMPTS * _ROTATION_SHARE * error))
    p_bits = _log2(2 * first * t * mu_max / sympy.pi) + sympy.Rational(1, 2)
    selector = _selector(axes, advected_axes, precision_bits)
    ands = p_bits + selector + (n * sympy.Rational(terms, axes) if axes else 0)
    limits = {
        f"for alpha * T of {_SHORTEST_TIME} or more": first * t >= _SHORTEST_TIME,
        "for a norm ratio of 1 or more": ratio >= _LEAST_RATIO,
        f"for epsilon below 1, and epsilon / u_r from {SMALLEST_TOLERANCE:g} up": sympy.And(
            wanted < 1, wanted / ratio >= SMALLEST_TOLERANCE
        ),
        "where every axis has a power of two of points, so that n is whole": sympy.Or(
            not axes, abs(sympy.sin(sympy.pi * n)) < _NEARLY_WHOLE
        ),
    }
    return SymbolicCost(
        queries=queries,
        t_count=queries * (3 * precision_bits + T_PER_AND * ands + own) + attempts * preparation,
        qubits=n + 2 * p_bits + selector + _OTHER_QUBITS,
        leading_queries=_ATTEMPTS * fits[0][0] * ratio * first * t * sympy.log(1 / wanted),
        limits=tuple((holds, where) for where, holds in limits.items()),
    )

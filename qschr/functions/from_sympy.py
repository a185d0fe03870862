"""sympy's expressions as our own."""

import contextlib
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from qschr import first_release
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant, parse
from qschr.functions.expression.functions import FUNCTIONS

_DIGITS = 17
"""As many as tell any two doubles apart. sympy prints 15."""


def _step(argument: Expression, at_zero: complex) -> Expression:
    return argument.apply("snap").apply("heaviside", constant(at_zero))


def _whole(name: str) -> Callable[[Expression], Expression]:
    return lambda z: z.apply("snap").apply(name)


def _phase(z: Expression) -> Expression:
    return z.apply("log").apply("imag")


def _remainder(a: Expression, b: Expression) -> Expression:
    return b * ((a / b).apply("snap") - _whole("floor")(a / b))


def _sinc(z: Expression) -> Expression:
    size = z.apply("abs")
    return _step(size, 0) * z.apply("sin") / z + _step(-size, 1)


_REWRITTEN: dict[type, Callable[..., Expression]] = {
    sympy.Heaviside: lambda z, at_zero: _step(z, at_zero.evaluate().item()),
    sympy.sign: _whole("sign"),
    sympy.floor: _whole("floor"),
    sympy.ceiling: _whole("ceil"),
    sympy.Mod: _remainder,
    sympy.frac: lambda z: _remainder(z, constant(1)),
    sympy.re: lambda z: z.apply("real"),
    sympy.im: lambda z: z.apply("imag"),
    sympy.conjugate: lambda z: z.apply("conj"),
    sympy.arg: _phase,
    sympy.atan2: lambda y, x: _phase(x + 1j * y),
    sympy.sinc: _sinc,
}
"""The functions whose text our parser does not know, or would read with another value at a jump."""


def _indicator(condition: Boolean, variables: Collection[str]) -> Expression:
    """1 where it holds, and 0 elsewhere."""
    if condition in (sympy.true, sympy.false):
        return constant(bool(condition))
    if isinstance(condition, sympy.And | sympy.Or):
        parts = [_indicator(part, variables) for part in condition.args]
        if isinstance(condition, sympy.And):
            return math.prod(parts, start=constant(1))
        return 1 - math.prod((1 - part for part in parts), start=constant(1))
    if isinstance(condition, sympy.Rel):
        if any(side.is_infinite for side in condition.args):
            return constant(bool(condition.xreplace(dict.fromkeys(condition.free_symbols, 1))))
        left, right = (from_sympy(side, variables) for side in condition.args)
        if isinstance(condition, sympy.Eq | sympy.Ne):
            unequal = _step((left - right).apply("abs"), 0)
            return 1 - unequal if isinstance(condition, sympy.Eq) else unequal
        gap = left - right if ">" in condition.rel_op else right - left
        return _step(gap, "=" in condition.rel_op)
    if isinstance(condition, sympy.Contains) and hasattr(condition.args[1], "as_relational"):
        return _indicator(condition.args[1].as_relational(condition.args[0]), variables)
    if isinstance(condition, Boolean) and (plain := condition.to_nnf()) != condition:
        return _indicator(plain, variables)
    raise InputError(f"The condition {condition} is no comparison. Write it with <, <= or Eq.")


def _rewritten(function: sympy.Expr, variables: Collection[str]) -> Expression:
    if not isinstance(function, sympy.Piecewise):
        return _REWRITTEN[type(function)](*(from_sympy(a, variables) for a in function.args))
    total, rest = constant(0), constant(1)
    for value, condition in function.args:
        holds = _indicator(condition, variables)
        total, rest = total + rest * holds * from_sympy(value, variables), rest * (1 - holds)
    return total + rest * constant(np.nan) if rest != constant(0) else total


def _first_indicator(condition: Any) -> sympy.Expr:
    if isinstance(condition, sympy.And):
        return sympy.Mul(*map(_first_indicator, condition.args))
    if isinstance(condition, sympy.Or):
        return 1 - sympy.Mul(*(1 - _first_indicator(part) for part in condition.args))
    return sympy.Heaviside(condition.gts - condition.lts) if condition.args else sympy.S.One


def _first_steps(*branches: tuple[sympy.Expr, Boolean]) -> sympy.Expr:
    """A `Piecewise` as release 0.1.0 wrote it."""
    total, rest = sympy.S.Zero, sympy.S.One
    for value, condition in branches:
        total += rest * _first_indicator(condition) * value
        rest *= 1 - _first_indicator(condition)
    return total


def from_sympy(function: sympy.Expr, variables: Collection[str]) -> Expression:
    """The same formula, with the same values at its jumps, if our expressions can say it."""
    names = {str(symbol) for symbol in function.free_symbols}
    others = {name for name in names if name.lower() not in set(variables)}
    others |= {name for name in names if name != name.lower() and name.lower() in names}
    if others:
        raise InputError(
            f"{function} has the free symbol {', '.join(sorted(others))}, where only "
            f"{', '.join(variables)} may vary. Put a number in its place."
        )
    special = sorted(function.atoms(sympy.Piecewise, *_REWRITTEN), key=sympy.default_sort_key)
    if special and first_release.is_active():
        first_release.assumed("a sympy step has the value 1/2 at its jump.")
        function, special = function.replace(sympy.Piecewise, _first_steps), []
        function = function.replace(sympy.Heaviside, lambda x, *_: sympy.Heaviside(x))
    stand_ins: dict[Any, Any] = {f: sympy.Symbol(f"_{k}") for k, f in enumerate(special)}
    digits = {number: sympy.Float(number, _DIGITS) for number in function.atoms(sympy.Float)}
    plain = function.xreplace(digits | stand_ins)
    called = {type(call).__name__ for call in plain.atoms(sympy.Function)}
    if unknown := sorted(name for name in called if name.lower() not in FUNCTIONS):
        raise InputError(
            f"{function} uses {', '.join(unknown)}, which an expression cannot. Give it as a "
            "Python function, for example by sympy.lambdify."
        )
    used = {str(symbol): f for f, symbol in stand_ins.items() if symbol in plain.free_symbols}
    result = parse(str(plain), [*variables, *used])
    for name, part in used.items():
        result = result.replace(name, _rewritten(part, variables))
    return result


def steps_of(function: sympy.Expr) -> list[Expression]:
    """The steps in a function of t that our expressions cannot say as a whole."""
    found = []
    for part in function.atoms(sympy.Rel, *_REWRITTEN):
        with contextlib.suppress(InputError):
            is_condition = isinstance(part, sympy.Rel)
            found.append(_indicator(part, "t") if is_condition else from_sympy(part, "t"))
    return sorted(found, key=str)

"""The names that a typed equation declares, which every expression of its problem may use."""

import functools
import re
import string
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import sympy

from qschr.errors import InputError, TooLargeError
from qschr.functions.callables import parameter_names
from qschr.functions.expression import Expression, as_constant, calculus, opaque, parser
from qschr.functions.expression.functions import ALIASES, FUNCTIONS
from qschr.functions.expression.tree import Node, walk
from qschr.functions.from_sympy import from_sympy
from qschr.validation import evaluate_at

MAX_AXES = 64
_MOST_NODES = 20_000  # Parameters that each use the last one twice would double in length.
_SPARE_LETTERS = 0xE000  # Unicode leaves these to private use, so they are in no user's name.
_ONE_LETTER = frozenset(string.ascii_letters) - {"e"}


def check_name(name: object, what: str, taken: Sequence[str]) -> None:
    """Refuses one that is no name, or that means something else."""
    if not (isinstance(name, str) and re.fullmatch(parser.NAME, name)) or "π" in name:
        raise InputError(f"{name!r} cannot name {what}. Use letters and digits, a letter first.")
    if name in ("t", "pi", *parser.OPERATIONS, *FUNCTIONS, *ALIASES, *taken):
        raise InputError(f"{name!r} cannot name {what}, as it has another meaning. Rename it.")


@attrs.frozen(eq=False)
class Scope:
    """Axes and parameters.

    Attributes:
        letters: One for each axis, by which an `Expression` knows it.
        names: The tree that each name stands for.
    """

    axes: tuple[str, ...]
    letters: str
    names: Mapping[str, Node]

    @classmethod
    def of(cls, axes: Sequence[str], parameters: Mapping[str, object]) -> "Scope":
        """Checks a user's names, and reads each parameter with those before it."""
        if not 1 <= len(axes) <= MAX_AXES:
            raise InputError(f"An equation has 1 to {MAX_AXES} axes, not {len(axes)}.")
        for k, name in enumerate(axes):
            check_name(name, "an axis", axes[:k])
        letters = (a if a in _ONE_LETTER else chr(_SPARE_LETTERS + k) for k, a in enumerate(axes))
        names = {name: Node(letter) for name, letter in zip(axes, letters, strict=True)}
        scope = cls(tuple(axes), "".join(node.head for node in names.values()), names)
        names["t"] = Node("t")
        for name, given in parameters.items():
            check_name(name, "a parameter", [*names])
            try:
                value = scope.read(given, in_time=True)
            except InputError as error:
                raise type(error)(f"In the parameter {name}: {error}") from None
            if callable(given) and not isinstance(given, sympy.Basic):
                raise InputError(f"The parameter {name} must be a number or a formula.")
            if not isinstance(value, Expression):
                value = as_constant(value, f"The parameter {name}")
            names[name] = value.root
        return scope

    def spelt(self, text: str) -> str:
        """With the axes' own names for their letters."""
        return text.translate(dict(zip(map(ord, self.letters), self.axes, strict=True)))

    def read(self, value: Any, *, in_time: bool = False) -> Any:
        """Text, sympy and a callable that names axes as an `Expression`. All else is kept."""
        value = value.expr if isinstance(value, sympy.Lambda) else value
        if not isinstance(value, str | sympy.Expr):
            return self._called(value) if callable(value) else value
        root = parser.parse(value, (), self.names) if isinstance(value, str) else self._of(value)
        if "t" in root.variables and not in_time:
            raise InputError(f"'{value}' depends on t, where only the axes may vary.")
        return Expression(limited(root))

    def _called(self, function: Callable[..., object]) -> object:
        """Its parameters mean the axes that they name, in whatever order."""
        names, letters = parameter_names(function), dict(zip(self.axes, self.letters, strict=True))
        named = [[letters[axis] for axis in self.axes if axis.lower() == name] for name in names]
        if not named or any(len(found) != 1 for found in named):
            return function
        run = functools.partial(evaluate_at, function, "A function of the axes")
        return opaque(function, run, [letter for (letter,) in named])

    def _of(self, function: sympy.Expr) -> Node:
        symbols = sorted(function.free_symbols, key=str)
        for name in (str(symbol) for symbol in symbols if str(symbol) not in self.names):
            raise InputError(
                f"{function} has the unknown name {name!r}. Declare it as a parameter."
            )
        others = {s: sympy.Symbol(f"p{k}", **s.assumptions0) for k, s in enumerate(symbols)}
        found = from_sympy(function.xreplace(others), [*map(str, others.values())])
        values = {str(other): self.names[str(symbol)] for symbol, other in others.items()}
        return calculus.substitute(found.root, values)


def limited(node: Node) -> Node:
    """Refuses a tree that its parameters have made too long."""
    if any(count > _MOST_NODES for count, _ in enumerate(walk(node))):
        raise TooLargeError(f"With its parameters, a formula has over {_MOST_NODES:,} parts.")
    return node

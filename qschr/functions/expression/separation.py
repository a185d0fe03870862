"""Rewriting a syntax tree as a weighted sum of functions, or as a sum of products."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from qschr.functions.expression.tree import ONE, Node, chain, evaluate, negate, number

MAX_PRODUCTS = 64


class _NotSeparable(Exception):
    pass


class _Product(NamedTuple):
    """A number times, for each group, a sorted tuple of factors."""

    weight: complex
    factors: tuple[tuple[Node, ...], ...]


def linear_terms(node: Node) -> dict[Node, complex]:
    """The weight of each distinct additive term of `node`. The constant term's key is `ONE`."""
    weight, core = _pull_number(node)
    if core.head != "+":
        return {core: weight}
    terms: dict[Node, complex] = {}
    for arg in core.args:
        for term, inner in linear_terms(arg).items():
            terms[term] = terms.get(term, 0.0) + weight * inner
    return terms


def separate(node: Node, groups: Sequence[str]) -> list[list[Node]] | None:
    """Products, of one factor per group, that add up to `node`; None if none are found."""
    try:
        products = _expand(node, [frozenset(group) for group in groups])
    except _NotSeparable:
        return None
    return [
        [*map(_join, factors[:-1]), _scale(weight, _join(factors[-1]))]
        for weight, factors in products
    ]


def _value(node: Node) -> complex:
    return evaluate(node, {}).item()


def _pull_number(node: Node) -> tuple[complex, Node]:
    """Write `node` as a number times a node that has no numeric factor."""
    if not node.variables:
        return _value(node), ONE
    if node.head not in ("-", "*", "/"):
        return 1.0, node
    weights, cores = zip(*map(_pull_number, node.args), strict=True)
    if node.head == "-":
        return -weights[0], cores[0]
    weight = _value(Node(node.head, tuple(map(number, weights))))
    if node.head == "*":
        return weight, chain("*", *(core for core in cores if core != ONE))
    return weight, cores[0] if cores[1] == ONE else Node("/", cores)


def _scale(weight: complex, node: Node) -> Node:
    if node == ONE:
        return number(weight)
    if weight in (1, -1):
        return node if weight == 1 else negate(node)
    return chain("*", number(weight), node)


def _join(factors: tuple[Node, ...]) -> Node:
    powers = [f if n == 1 else Node("**", (f, number(n))) for f, n in Counter(factors).items()]
    return chain("*", *powers) if powers else ONE


def _expand(node: Node, groups: list[frozenset[str]]) -> list[_Product]:
    """`node` as a non-empty sum of products."""
    for index, group in enumerate(groups):
        if node.variables <= group:
            weight, core = _pull_number(node)
            factor = () if core == ONE else (core,)
            return [_Product(weight, tuple(factor * (k == index) for k in range(len(groups))))]
    args = node.args
    match node.head:
        case "+":
            return _gather(product for arg in args for product in _expand(arg, groups))
        case "-":
            return [_Product(-weight, factors) for weight, factors in _expand(args[0], groups)]
        case "*":
            return reduce(_multiply, (_expand(arg, groups) for arg in args))
        case "/":
            return _multiply(_expand(args[0], groups), _power(_expand(args[1], groups), -1))
        case "**" if not args[1].variables:
            return _power(_expand(args[0], groups), _value(args[1]))
        case "**" if not args[0].variables and _value(args[0]) != 0:
            powers = (Node("**", (args[0], term)) for term in _summands(args[1], groups))
            return _expand(chain("*", *powers), groups)
        case "exp":
            powers = (Node("exp", (term,)) for term in _summands(args[0], groups))
            return _expand(chain("*", *powers), groups)
        case "sin" | "cos":
            return _expand(_angle_sum(node.head, _summands(args[0], groups)), groups)
    raise _NotSeparable


def _summands(node: Node, groups: list[frozenset[str]]) -> list[Node]:
    """`node` as a sum with at most one term per group."""
    terms: dict[int, list[Node]] = {}
    for weight, factors in _expand(node, groups):
        used = [index for index, factor in enumerate(factors) if factor] or [0]
        if len(used) > 1:
            raise _NotSeparable
        terms.setdefault(used[0], []).append(_scale(weight, _join(factors[used[0]])))
    return [chain("+", *group) for group in terms.values()]


def _angle_sum(function: str, angles: list[Node]) -> Node:
    """The sine or cosine of a sum, by the addition theorems."""
    if len(angles) == 1:
        return Node(function, (angles[0],))
    sin, cos = _angle_sum("sin", angles[:1]), _angle_sum("cos", angles[:1])
    sin_rest, cos_rest = _angle_sum("sin", angles[1:]), _angle_sum("cos", angles[1:])
    if function == "sin":
        return chain("+", chain("*", sin, cos_rest), chain("*", cos, sin_rest))
    return chain("+", chain("*", cos, cos_rest), negate(chain("*", sin, sin_rest)))


def _power(base: list[_Product], exponent: complex) -> list[_Product]:
    # (x*y)**p is x**p * y**p for all signs of x and y only if p is an integer.
    if exponent.imag or not float(exponent.real).is_integer():
        raise _NotSeparable
    if len(base) > 1:
        if not 0 <= exponent.real < MAX_PRODUCTS:
            raise _NotSeparable
        one = [_Product(1.0, ((),) * len(base[0].factors))]
        return reduce(_multiply, [base] * int(exponent.real), one)

    def raised(node: Node) -> Node:
        return Node("/", (ONE, node)) if exponent == -1 else Node("**", (node, number(exponent)))

    weight, factors = base[0]
    powers = tuple((raised(_join(factor)),) if factor else () for factor in factors)
    return [_Product(_value(raised(number(weight))), powers)]


def _multiply(left: list[_Product], right: list[_Product]) -> list[_Product]:
    weights: dict[tuple[tuple[Node, ...], ...], complex] = {}
    for a in left:
        for b in right:
            pairs = zip(a.factors, b.factors, strict=True)
            factors = tuple(tuple(sorted(f + g, key=str)) for f, g in pairs)
            weights[factors] = weights.get(factors, 0.0) + a.weight * b.weight
    if len(weights) > MAX_PRODUCTS:
        raise _NotSeparable
    products = [_Product(weight, factors) for factors, weight in weights.items()]
    return [product for product in products if product.weight != 0] or products[:1]


def _gather(products: Iterable[_Product]) -> list[_Product]:
    """Add products, merging those that differ in one group at most."""
    gathered: list[_Product] = []
    for new in products:
        for position, old in enumerate(gathered):
            if merged := _merge(old, new):
                gathered[position] = merged
                break
        else:
            gathered.append(new)
        if len(gathered) > MAX_PRODUCTS:
            raise _NotSeparable
    return gathered


def _merge(a: _Product, b: _Product) -> _Product | None:
    different = [k for k, factor in enumerate(a.factors) if factor != b.factors[k]]
    if not different:
        return _Product(a.weight + b.weight, a.factors)
    if len(different) > 1:
        return None
    (k,) = different
    total = chain("+", *(_scale(p.weight, _join(p.factors[k])) for p in (a, b)))
    return _Product(1.0, (*a.factors[:k], (total,), *a.factors[k + 1 :]))

"""Matrices of equations on a box, built point by point from the manual's formulas."""

import itertools

import numpy as np
import sympy

from qschr.classical.solution import solution
from qschr.problems.problem import model_of

ROBIN = {"kind": "robin", "rate": 1.5}
SIDES = ["dirichlet", "neumann", "no-flux", ROBIN]


def function(text, axes=1):
    formula = sympy.sympify(text, {"heaviside": sympy.Heaviside})
    named = {str(symbol): symbol for symbol in formula.free_symbols}
    inner = sympy.lambdify([named.get(name, name) for name in [*"xyz"[:axes], "t"]], formula)
    return lambda point, t=0.0: inner(*point, t)


def side(boundary, end):
    given = (
        boundary[("low", "high")[end]]
        if isinstance(boundary, dict) and "low" in boundary
        else boundary
    )
    return {"value": 0, "rate": 0} | (given if isinstance(given, dict) else {"kind": given})


def layout(points, boundary, length, origin):
    steps, lines = [], []
    for n, edges in zip(points, boundary, strict=True):
        low, high = (1 if side(edges, end)["kind"] == "dirichlet" else 0.5 for end in (0, 1))
        steps.append(length / (n - 1 + low + high))
        lines.append(origin + steps[-1] * (np.arange(n) + low * (edges != "periodic")))
    return steps, lines


def system(
    points,
    boundary,
    diffusivity,
    velocity=None,
    form="advective",
    scheme="central",
    length=1.0,
    origin=0.0,
):
    """A(t), b(t) and the points, by the manual's formulas."""
    steps, lines = layout(points, boundary, length, origin)
    count, cells = len(points), list(itertools.product(*map(range, points)))
    kappa, speeds = (
        function(diffusivity, count),
        [function(v, count) for v in velocity or [0] * count],
    )
    values = {
        (a, e): function(side(boundary[a], e)["value"], count) for a in range(count) for e in (0, 1)
    }

    def at(t):
        A, b = np.zeros((len(cells),) * 2), np.zeros(len(cells), complex)
        for (row, cell), axis, end in itertools.product(enumerate(cells), range(count), (0, 1)):
            h, n, edge = steps[axis], 2 * end - 1, side(boundary[axis], end)
            link, other = [line[i] for line, i in zip(lines, cell, strict=True)], list(cell)
            link[axis] += n * h / 2
            other[axis] += n
            if edge["kind"] == "periodic":
                link[axis] += length * (other[axis] < 0)
                other[axis] %= points[axis]
            is_inside = 0 <= other[axis] < points[axis]
            if not is_inside and edge["kind"] == "no-flux":
                continue
            v = speeds[axis](link, t)
            weight = (kappa(link, t) + (scheme == "upwind") * abs(v) * h / 2) / h**2 - n * v / 2 / h
            A[row, row] -= weight + (form == "conservative") * n * v / h
            if is_inside:
                A[row, cells.index(tuple(other))] += weight
            elif edge["kind"] == "dirichlet":
                link[axis] += n * h / 2
                b[row] += weight * values[axis, end](link, t)
            else:
                below = 1 / h + edge["rate"] / 2
                A[row, row] += weight * (1 / h - edge["rate"] / 2) / below
                b[row] += weight * values[axis, end](link, t) / below
        return A, b

    return at, np.meshgrid(*lines, indexing="ij")


def matrix(problem, fraction=0.0):
    model = model_of(problem)
    terms = (f(np.array([fraction])).item() * part.matrix() for f, part in model.varying)
    return sum(terms, model.fixed.matrix()).toarray()


def classical(problem):
    direction, log_norm = solution(model_of(problem))
    return direction * np.exp(log_norm)


EDGES = ["periodic", *({"low": a, "high": b} for a, b in itertools.product(SIDES, SIDES))]


def held(kind, value):
    return {"kind": kind, "value": value} | ({"rate": 2} if kind == "robin" else {})

"""Seeded problems across the features, and their solutions from the manual's formulas alone."""

import functools
import itertools

import numpy as np
import sympy
from scipy.integrate import solve_ivp

import qschr
from tests.grids import layout, side, system

X, Y, T = sympy.symbols("x y t", real=True)
KINDS = ["dirichlet", "dirichlet", "neumann", "robin", "no-flux"]


def step(argument):
    return sympy.Heaviside(argument)


class Drawn:
    """An equation whose functions are sympy's, and which reaches qschr in some form or other."""

    def __init__(self, seed, *, at_scale=False):
        self.rng = rng = np.random.default_rng(seed)
        self.at_scale, self.cuts = at_scale, set()
        self.kind = self.pick("transport", "transport", "transport", "wave", "schrodinger")
        self.count = 1 if at_scale else self.pick(1, 1, 2)
        self.points = [int(n) for n in rng.integers(1, 8 if self.count == 1 else 5, self.count)]
        self.origin, self.length = self.pick(0, 0, -0.25, 1000.5), self.pick(1, 1, 1.5)
        self.offset, self.time = self.pick(0, 0, 300, 1e6), self.pick(0.05, 0.2)
        self.axes = [(symbol - self.origin) / self.length for symbol in (X, Y)[: self.count]]
        # A wave that depends on the time starts from a table.
        self.is_timed = rng.random() < 0.4 and not (at_scale and self.kind == "wave")
        self.has_values = not (self.is_timed and self.kind == "wave") and rng.random() < 0.8
        self.boundary = [self.edges() for _ in self.points]
        self.fields = {"u0": self.offset + self.data()}
        if self.kind == "transport":
            # Diffusion offsets advection's growth at an edge only within one function of time.
            pace, other = (1, 1) if at_scale else (self.smooth(), self.smooth())
            self.fields |= {
                "diffusivity": self.positive() * pace,
                "velocity": [self.flow(edges) * other / 2 for edges in self.boundary],
                "reaction": self.pick(0, 1) * self.data() * self.rough(),
                "source": self.pick(0, 1) * self.data() * self.rough(),
            }
        elif self.kind == "wave":
            self.fields |= {"v0": self.data(), "speed": 2 * self.positive() * self.smooth()}
            self.fields["damping"] = self.positive() * self.smooth()
        else:
            self.fields["potential"] = self.data() * self.rough()
        self.words = {"form": self.pick("advective", "conservative")}
        self.words["scheme"] = self.pick("central", "upwind")

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def number(self, low=-1, high=1):
        return sympy.Float(round(self.rng.uniform(low, high), 3))

    def real(self, *, jumps=True):
        s, other, a = self.axes[0], self.axes[-1], self.number(0.1, 0.9)
        s, other = self.pick((s, other), (other, s))
        shapes = [a, a - s, s * other, sympy.sin(3 * s + other), a / (2 + s), s**2 - a]
        kinks = [step(s - a - 1e-4) - a, sympy.Abs(s - a), sympy.Max(s, a)] if jumps else []
        return self.pick(*shapes, *kinks)

    def flow(self, edges):
        """At scale without a jump, which truly makes H1 grow with the grid."""
        if self.at_scale and edges == "periodic":
            return self.number() + sympy.sin(2 * sympy.pi * self.axes[0])
        return self.real(jumps=not self.at_scale)

    def positive(self):
        return self.pick(self.number(0.1, 0.5), 0.1 + self.real(jumps=not self.at_scale) ** 2 / 4)

    def data(self, *, jumps=True):
        return self.real(jumps=jumps) + self.pick(0, sympy.I) * self.real(jumps=jumps)

    def smooth(self):
        shapes = (1, 1 + T, 1 + sympy.sin(9 * T) / 2, sympy.exp(-T))
        return self.pick(*shapes) if self.is_timed else 1

    def rough(self):
        if not self.is_timed or self.rng.random() < 0.4:
            return self.smooth() * (
                self.pick(1, sympy.exp(5 * sympy.I * T)) if self.is_timed else 1
            )
        cut = round(self.time * self.rng.uniform(0.2, 0.8), 4)
        self.cuts.add(cut)
        wrapped = sympy.atan(sympy.tan(np.pi / 2 + 3 * (T - cut)))
        jumps = [step(T - cut), sympy.sign(cut - T) * sympy.cos(T), wrapped]
        kinks = [sympy.Abs(T - cut), sympy.Abs(1 + sympy.exp(7 * sympy.I * T) / 2, evaluate=False)]
        return self.pick(*kinks, *([] if self.at_scale else jumps))

    def one_side(self):
        kind = self.pick(*KINDS)
        rate = {"rate": float(self.number(0, 3))} if kind == "robin" else {}
        if kind == "no-flux" or not self.has_values:
            return {"kind": kind, **rate}
        level = self.offset * {"dirichlet": 1, "neumann": 0}.get(kind, rate.get("rate"))
        return {"kind": kind, "value": level + self.data(jumps=False) * self.rough(), **rate}

    def edges(self):
        return self.pick("periodic", *[{"low": self.one_side(), "high": self.one_side()}] * 5)

    def written(self, value, key=""):
        """As text, in sympy or as a Python function."""
        if isinstance(value, list):
            return [self.written(item, key) for item in value]
        if isinstance(value, dict):
            return {name: self.written(item, name) for name, item in value.items()}
        if not isinstance(value, sympy.Expr):
            return value
        form = self.pick("text", "sympy", *([] if self.at_scale else ["callable"]))
        names = sorted(value.free_symbols, key=str)
        if form == "callable" and names and (T not in names or (names == [T] and key != "speed")):
            return sympy.lambdify(names, value)
        return value if form == "sympy" else text(value)

    @functools.cached_property
    def arguments(self):
        box = {"origin": self.origin, "length": self.length, "time": self.time}
        given = self.written(self.fields | {"boundary": self.boundary}) | box
        return given | (self.words if self.kind == "transport" else {})

    def problem(self, points=None):
        makers = {"transport": qschr.advection_diffusion, "wave": qschr.damped_wave}
        return makers.get(self.kind, qschr.schrodinger)(points or self.points, **self.arguments)

    def generator(self):
        """The function of t that gives [[A, b], [0, 0]], and the initial vector with a 1."""
        fields, box = self.fields, {"length": self.length, "origin": self.origin}
        kappa = fields.get("diffusivity", fields.get("speed", sympy.sqrt(0.5)) ** 2)
        words = self.words if self.kind == "transport" else {}
        at, _ = system(self.points, self.boundary, kappa, fields.get("velocity"), **words, **box)
        lines = layout(self.points, self.boundary, self.length, self.origin)[1]
        mesh = [line.ravel() for line in np.meshgrid(*lines, indexing="ij")]
        size = len(mesh[0])

        @functools.cache
        def function(key):
            return sympy.lambdify([*(X, Y)[: self.count], T], fields[key])

        def values(key, t=0.0):
            return function(key)(*mesh, t) * np.ones(size, complex)

        def whole(t):
            A, b = at(t)
            if self.kind == "transport":
                A, b = A + np.diag(values("reaction", t)), b + values("source", t)
            elif self.kind == "schrodinger":
                A, b = 1j * (A - np.diag(values("potential", t))), 1j * b
            else:
                A = np.block([[0 * A, np.eye(size)], [A, -np.diag(values("damping", t))]])
                b = np.append(0 * b, b)
            return np.vstack([np.column_stack([A, b]), np.zeros(len(b) + 1)])

        return whole, np.concatenate([values("u0"), values("v0") if "v0" in fields else [], [1]])

    def solution(self):
        whole, v = self.generator()
        nodes = np.polynomial.chebyshev.chebpts1(14) if self.is_timed else np.zeros(1)
        for start, end in itertools.pairwise([0, *sorted(self.cuts), self.time]):
            half = (end - start) / 2
            samples = [half * whole(start + half * (1 + s)).ravel() for s in nodes]
            series = np.polynomial.chebyshev.chebfit(nodes, np.array(samples), len(nodes) - 1)

            def slope(s, u, series=series):
                return np.polynomial.chebyshev.chebval(s, series).reshape(len(u), -1) @ u

            v = solve_ivp(slope, (-1, 1), v, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
        return v[: np.prod(self.points)]

    def is_lifted(self):
        sides = (side(edges, end) for edges in self.boundary for end in (0, 1))
        return any(each["value"] != 0 for each in sides)


def text(formula):
    digits = {number: sympy.Float(number, 17) for number in formula.atoms(sympy.Float)}
    return str(formula.xreplace(digits)).replace("re(", "real(").replace("im(", "imag(")

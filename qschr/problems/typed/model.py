"""The `Model` of a system on its box.

A field of second order in time is integrated once: u_t = v0 - damping (u - u0) - L†q + r, with
q_t = L u. That is skew, and r gathers the sources and whatever has no root L.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from bloqs.core.table import bits_for
from qschr import pricing
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant, variable
from qschr.functions.on_grid import DOUBLE, bounds
from qschr.functions.time import ONE, Remainder, TimeFunction
from qschr.operators import Operator, identity
from qschr.operators.structured import matrix_unit
from qschr.operators.tabled import tabled
from qschr.problems.dissipative import Dissipative
from qschr.problems.halves import followed_by, hurried
from qschr.problems.model import Model, OperatorTerms, Product, VectorTerms
from qschr.problems.pde.grid import HALF
from qschr.problems.pde.sampling import vector_of, vectors_of
from qschr.problems.pde.smoothing import is_smoothed, smoothed
from qschr.problems.pde.terms import Datum, as_function
from qschr.problems.split import Drift, Splitting
from qschr.problems.typed.assembly import Assembly
from qschr.problems.typed.coefficient import Coefficient
from qschr.problems.typed.entries import entries_of, in_time
from qschr.problems.typed.normal import Form
from qschr.problems.typed.products import Quadric, products_of
from qschr.problems.typed.reading import quoting
from qschr.problems.typed.tensors import Group, Stiffness
from qschr.states.stack import stacked
from qschr.states.vector import Vector

_ROOT_ROUNDING = 16 * DOUBLE  # Of the constants in Cholesky's factors, relative to the norm.
_MOST_SUMMED = 8  # Products in one datum. Each more makes the initial norm larger.


@attrs.frozen(eq=False, kw_only=True)
class Discrete:
    """A system on its box, with its data.

    Attributes:
        starts: Each field at t = 0, and `speeds` its rate then, both less those of `lifts`.
        lifts: What was subtracted from each field for its boundary values.
    """

    assembly: Assembly
    time: float
    starts: list[Datum]
    speeds: list[Datum]
    lifts: list[Expression]
    quadrics: Sequence[Quadric] = ()

    @property
    def is_rough(self) -> bool:
        """Whether `smoothed` changes anything."""
        data = (*self.starts, *self.speeds, *(b.expression for b in self.assembly.system.sources))
        return any(is_smoothed(self.assembly.box.grid, datum) for datum in data)

    def smoothed(self) -> "Discrete":
        """With its data and sources as the grid takes them."""
        system, grids = self.assembly.system, self.assembly.box.grids
        sources = [
            Coefficient.of(smoothed(grid, b.expression)) if is_smoothed(grid, b.expression) else b
            for grid, b in zip(grids, system.sources, strict=True)
        ]
        return attrs.evolve(
            self,
            assembly=attrs.evolve(self.assembly, system=system._replace(sources=sources)),
            starts=list(map(smoothed, grids, self.starts)),
            speeds=list(map(smoothed, grids, self.speeds)),
        )

    def _groups(self, forms: Sequence[Form]) -> list[tuple[TimeFunction, Group]]:
        found = entries_of(forms, self.assembly.box, self.time)
        return [(function, Group(self.assembly, entries)) for function, entries in found]

    def _terms(self, forms: Sequence[Form]) -> OperatorTerms:
        return [
            (f, self._reach(group) if isinstance(f, Remainder) else group.operator())
            for f, group in self._groups(forms)
        ]

    def _reach(self, group: Group) -> Operator:
        """One whose norm bounds that of the entries, for any coefficients up to 1 in size."""
        return identity(*self.assembly.axes) * sum(map(self.assembly.reach, group.entries))

    def _products(
        self, field: int, datum: Datum, name: str, *, is_raw: bool = False
    ) -> list[Vector]:
        """A field's datum as a sum, in its energy variable and with 0 on a wall that holds it."""
        box, weight = self.assembly.box, self.assembly.system.weight(field)
        grid = box.grids[field]
        factor = weight if self.time and not is_raw else constant(1)
        for axis, line in enumerate(() if is_raw else box.lattices[field]):
            if line.is_held and line.first + line.size - 1 == line.span:
                edge = float(box.coordinate(axis, line.span - HALF))
                factor *= (edge - grid.variable(axis)).apply("heaviside")
        datum = datum if factor == constant(1) else as_function(grid, datum) * factor
        found = vectors_of(grid, datum, name)
        is_long = len(grid.points) > 2 and math.prod(grid.points) > pricing.LONGEST_NARROW_TABLE
        if len(found) > 1 and not (is_long and len(found) <= _MOST_SUMMED):
            return [vector_of(grid, datum, name)]
        return found

    def _on_fields(self, parts: Sequence[Vector | None]) -> Vector | None:
        if not any(parts):
            return None
        return stacked(list(parts)) if len(parts) > 1 else parts[0]

    def _layers(self, data: Sequence[Datum], name: str, **how: bool) -> list[Vector]:
        """Vectors on all fields that add up to the data."""
        sums = [self._products(field, datum, name, **how) for field, datum in enumerate(data)]
        layers = map(self._on_fields, itertools.zip_longest(*sums))
        return [layer for layer in layers if layer]

    def _of_one(self, field: int, datum: Datum, name: str) -> list[Vector]:
        zeros: list[Datum] = [constant(0)] * len(self.starts)
        return self._layers([*zeros[:field], datum, *zeros[field + 1 :]], name)

    def _sources(self, rate: int) -> VectorTerms:
        system, grid, found = self.assembly.system, self.assembly.box.grid, []
        for field in (field for field, own in enumerate(system.rates) if own == rate):
            whole = system.sources[field] * system.scales[field] * system.rights[field] ** -1
            for function, space in in_time(whole, grid, self.time, "a source"):
                found += [(function, v) for v in self._of_one(field, space, "A source")]
        return found

    def _roots(self, tensors: Sequence[Stiffness]) -> list[Operator]:
        """Operators L on all fields, whose -L†L add up to the tensors."""
        assembly, rows = self.assembly, [[] for _ in self.starts]  # type: ignore[var-annotated]
        for tensor in tensors:
            for blocks in tensor.roots():
                row = min(field for field, _ in blocks)
                rows[row].append(
                    sum((assembly.placed(b, row, f) for f, b in blocks), assembly.zero)
                )
        found = (
            sum(parts, assembly.zero)
            for parts in itertools.zip_longest(*rows, fillvalue=assembly.zero)
        )
        assumed = [s for tensor in tensors for s in tensor.assumptions]
        rounding = _ROOT_ROUNDING * any(len(tensor.slots) > 1 for tensor in tensors)
        return [
            part.assuming(*assumed).charged(rounding * float(part.norm_bound)) for part in found
        ]

    def _springs(self, forms: Sequence[Form]) -> tuple[list[Operator], OperatorTerms]:
        """The roots of what acts on second rates, and the rest."""
        tensors: list[Stiffness] = []
        rest: OperatorTerms = []
        for function, group in self._groups(forms):
            own = (e for e in group.others if e.test == e.trial and not e.is_skew)
            every = [*group.tensors, *(Stiffness(self.assembly, [entry]) for entry in own)]
            found = [t for t in every if t.has_root and function.is_steady]
            others = [e for e in group.entries if not any(e in t.entries for t in found)]
            for entry in (entry for entry in others if entry.order or entry.wall):
                with quoting(*entry.texts):
                    raise InputError(
                        "beside a second derivative in time, those in space must be symmetric and "
                        "restoring, and must not depend on t, as in diff(k*u_x, x)/rho. Otherwise "
                        "write a system of first order in time."
                    )
            tensors += found
            if isinstance(function, Remainder):
                rest.append((function, self._reach(group)))
            else:
                rest += [(function, self.assembly.operator(entry)) for entry in others]
        return self._roots(tensors), rest

    def _kicks(self) -> Iterator[Vector]:
        """The constants of integration: v0, and the damping of u0."""
        system, box = self.assembly.system, self.assembly.box
        yield from self._layers(self.speeds, "v0")
        for form in system.dampers:
            row, column = form.test.field, form.trial.field
            if "t" in form.coefficient.variables or box.grids[row].first != box.grids[column].first:
                with quoting(*form.texts):
                    raise InputError(
                        "here a damping may neither depend on t nor tie staggered fields."
                    )
            factor = form.coefficient * system.scales[row] * system.rights[column]
            start = as_function(box.grids[column], self.starts[column])
            yield from self._of_one(
                row, (factor * system.rights[row] ** -1).expression * start * -1, "u0"
            )

    def _quadratic(self, rate: int) -> list[Product]:
        own = (q for q in self.quadrics if self.assembly.system.rates[q.row] == rate)
        return [p for quadric in own for p in products_of(self.assembly, quadric, self.time)]

    def _rates(self) -> tuple[OperatorTerms, VectorTerms, list[Product], int]:
        """A, b and F, and the length of a hidden axis that comes first, if that is above 1."""
        system, zero = self.assembly.system, self.assembly.zero
        first = [f for f in system.forms if system.rates[f.test.field] == 1] + system.dampers
        A, b = [(ONE, zero), *self._terms(first)], self._sources(1)
        if max(system.rates) == 1:
            return A, b, self._quadratic(1), 1
        roots, rest = self._springs([f for f in system.forms if system.rates[f.test.field] == 2])
        forces, b = self._sources(2), b + [(ONE, vector) for vector in self._kicks()]
        if all(function.is_steady for function, _ in forces):
            ramp = TimeFunction(variable("t"), "t, by which a force is integrated", self.time)
            forces, b = [], b + [(ramp, vector) for _, vector in forces]
        F, pulls = [product.behind() for product in self._quadratic(1)], self._quadratic(2)
        count = max(2, 1 + len(roots) + bool(rest or forces or pulls))
        unit, basis = functools.partial(matrix_unit, count), np.eye(count)
        A = [(function, unit(0, 0).kron(part)) for function, part in A]
        A += [(ONE, 2 * unit(k, 0).kron(L).antihermitian_part) for k, L in enumerate(roots, 1)]
        b = [(function, vector.behind(basis[0])) for function, vector in b]
        if rest or forces or pulls:
            size = math.sqrt(sum(function.peak * float(part.norm_bound) for function, part in rest))
            pace = 2.0 ** round(math.log2(max(size, 1 / (self.time or 1))))
            A.append((ONE, pace * unit(0, count - 1).kron(identity(*zero.axes))))
            A += [(function, unit(count - 1, 0).kron(part) / pace) for function, part in rest]
            b += [(function, vector.behind(basis[-1] / pace)) for function, vector in forces]
            F += [p._replace(outer=p.outer / pace).behind(count - 1) for p in pulls]
        return A, b, F, count

    @functools.cached_property
    def _data(self) -> tuple[list[Vector], list[Vector], int]:
        """Those of u0 and of the offset, and the copies of the system that their sums need."""
        ends = [lift.replace("t", constant(self.time)) for lift in self.lifts]
        starts, offsets = (
            self._layers(self.starts, "u0"),
            self._layers(ends, "A boundary value", is_raw=True),
        )
        return starts, offsets, 2 ** bits_for(max(1, len(starts), len(offsets)))

    def _copied(self, part: Operator) -> Operator:
        return identity(copies).kron(part) if (copies := self._data[2]) > 1 else part

    def model(self) -> Model:
        """Its solution is the user's own fields."""
        (A, b, F, count), (starts, offsets, copies) = self._rates(), self._data

        def summed(layers: Sequence[Vector]) -> Vector:
            parts: list = [v.behind(np.eye(count)[0]) if count > 1 else v for v in layers]
            return (
                stacked(parts + [None] * (copies - len(parts)), is_summed=True)
                if copies > 1
                else parts[0]
            )

        A = [(function, self._copied(tabled(part))) for function, part in A]
        b = [(f, vector.behind(np.eye(copies)[0]) if copies > 1 else vector) for f, vector in b]
        initial, offset = summed(starts or [self._nothing]), summed(offsets) if offsets else None
        hidden = (count > 1) + (copies > 1)
        F = [product.behind() for product in F] if copies > 1 else F
        model = Model.of(A, initial, b, self.time, offset, products=F)
        model = attrs.evolve(model, n_hidden_axes=hidden)
        if (undoing := self._undoing()).is_zero or not self.time:
            return model
        undoing = self._copied(matrix_unit(count, 0, 0).kron(undoing) if count > 1 else undoing)
        A, b = followed_by(A, undoing, self.time), [(hurried(f, self.time), v) for f, v in b]
        F = [product._replace(function=hurried(product.function, self.time)) for product in F]
        whole = Model.of(A, initial, b, self.time, offset, products=F)
        return attrs.evolve(whole, n_hidden_axes=hidden, evolution=model)

    @property
    def _nothing(self) -> Vector:
        grid = self.assembly.box.grid
        zero, count = vector_of(grid, constant(0), "u0"), len(self.starts)
        return zero.behind(np.eye(count)[0]) if count > 1 else zero

    def _undoing(self) -> Operator:
        """The logarithm of the matrix that takes the energy variables to the user's fields."""
        assembly, total = self.assembly, self.assembly.zero
        for field, grid in enumerate(assembly.box.grids):
            for factor in (assembly.system.scales[field], assembly.system.rights[field]):
                if bounds(grid.on_points("A weight", factor.expression))[0] <= 0:
                    raise InputError(f"The factor {factor.expression} must keep clear of 0.")
            logarithm = -assembly.system.weight(field).apply("log")
            total += assembly.placed(assembly.diagonal(field, logarithm), field, field)
        return total

    def split(self) -> Splitting:
        """With the tensors that damp as L."""
        system = self.assembly.system
        groups = self._groups(system.forms)
        if max(system.rates) > 1 or not self._undoing().is_zero:
            raise InputError("the equation is of second order in time, or its fields need weights")
        tensors = [t for _, group in groups for t in group.tensors if t.has_root]
        if not tensors or any(function is not ONE for function, _ in groups):
            raise InputError("the equation has no diffusion")
        ((_, group),) = groups
        B, slopes, offset = self.assembly.zero, [], 0.0
        for entry in (e for e in group.entries if not any(e in t.entries for t in tensors)):
            B += (part := self.assembly.operator(entry))
            slope = group.slope(entry) if entry.is_skew and not system.is_weighted else math.inf
            if Drift(slope).reach(self.time) < part.h2.bounds.radius:
                slopes.append(slope)
            else:
                offset += float(part.h2.bounds.radius) * (1 + DOUBLE)
        roots = [self._copied(part) for part in self._roots(tensors)]
        B = self._copied(B)
        coupling = Dissipative(B, roots, None, self.time, None, None).coupling()
        return Splitting(B=B, coupling=coupling, drift=Drift(sum(slopes), offset + B.rounding))

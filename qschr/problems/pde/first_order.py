"""The `Model` of an equation in one field."""

from fractions import Fraction

from qschr.errors import InputError
from qschr.functions.expression import constant
from qschr.functions.time import Remainder
from qschr.operators import identity
from qschr.problems.model import Model, OperatorTerms
from qschr.problems.pde.diagonals import multiplication
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.lifting import Lifted
from qschr.problems.pde.links import transport
from qschr.problems.pde.sampling import vector_of, vectors_of
from qschr.problems.pde.stencil import Stencil, by_time
from qschr.problems.pde.terms import Pde, PdeTerm


def local_terms(pde: Pde) -> OperatorTerms:
    """Those without a derivative."""
    return [
        (t.coefficient.time, t.sign * multiplication(pde.grid, t.coefficient.space, t.name))
        for t in pde.terms
        if not t.axes
    ]


def _reach(grid: Grid, term: PdeTerm) -> Fraction:
    """Bound on the sums of its rows and columns, for any coefficient between -1 and 1."""
    stencil = Stencil(grid, term.axes[0], constant(1), bool(term.outer), bool(term.inner))
    at_edges = sum(abs(stencil.edge_weight(end)) for end in range(len(stencil.edges)))
    return Fraction(2 * sum(map(abs, stencil.weights(0))) + at_edges)


def first_order_model(pde: Pde) -> Model:
    """For u less the function that meets its boundary values."""
    grid, lifted = pde.grid, Lifted(pde)
    known = [term for term in pde.terms if not isinstance(term.coefficient.time, Remainder)]
    terms = [(function, transport(grid, lines)) for function, lines in by_time(grid, known)]
    for term in (t for t in pde.terms if t.axes and isinstance(t.coefficient.time, Remainder)):
        if lifted.lifts:
            raise InputError(
                f"Beside boundary values, {term.name.lower()} must be a sum of products "
                "f(t) * g(x, y, z). Subtract a function that meets them, and solve for the rest."
            )
        terms.append((term.coefficient.time, identity(*grid.points) * _reach(grid, term)))
    A = [(function, part * pde.factor) for function, part in terms + local_terms(pde)]
    b = [
        (f, vector) for f, datum in pde.sources for vector in vectors_of(grid, datum, "The source")
    ]
    (pushes, left_out), initial = lifted.sources(), vector_of(grid, lifted.initial, "u0")
    return Model.of(A, initial, b + pushes, pde.time, lifted.offset, pde.time * left_out)

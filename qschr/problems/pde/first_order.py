"""The `Model` of an equation in one field."""

from qschr.problems.model import Model, OperatorTerms
from qschr.problems.pde.diagonals import multiplication
from qschr.problems.pde.lifting import Lifted
from qschr.problems.pde.links import transport
from qschr.problems.pde.sampling import vector_of, vectors_of
from qschr.problems.pde.stencil import by_time
from qschr.problems.pde.terms import Pde


def local_terms(pde: Pde) -> OperatorTerms:
    """Those without a derivative."""
    return [
        (t.coefficient.time, t.sign * multiplication(pde.grid, t.coefficient.space, t.name))
        for t in pde.terms
        if not t.axes
    ]


def first_order_model(pde: Pde) -> Model:
    """For u less the function that meets its boundary values."""
    grid, lifted = pde.grid, Lifted(pde)
    terms = [(function, transport(grid, lines)) for function, lines in by_time(grid, pde.terms)]
    A = [(function, part * pde.factor) for function, part in terms + local_terms(pde)]
    b = [
        (f, vector) for f, datum in pde.sources for vector in vectors_of(grid, datum, "The source")
    ]
    (pushes, left_out), initial = lifted.sources(), vector_of(grid, lifted.initial, "u0")
    return Model.of(A, initial, b + pushes, pde.time, lifted.offset, pde.time * left_out)

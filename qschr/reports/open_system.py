"""A Lindblad equation, and the operator of a read-out, as a report states them."""

from qschr.errors import InputError
from qschr.operators import pauli_sum
from qschr.operators.interop import is_pauli_sum
from qschr.problems.spins.density import DensityMatrix
from qschr.problems.spins.given import states
from qschr.problems.spins.lindblad import Lindblad
from qschr.reports.stated import Stated, several, stated, total
from qschr.states.vector import Separable


def _state(state: DensityMatrix) -> Stated:
    if letters := state.letters:
        return stated(letters)
    if len(state.factors) == 1:
        return stated(state.factors[0])
    parts = (Stated(f"({words})", code) for words, code in map(stated, state.factors))
    return several(parts, "factors in a Kronecker product", "[{}]", " ⊗ ")


def stated_lindblad(equation: Lindblad) -> tuple[dict[str, str], dict[str, Stated]]:
    """Its rows, and the arguments of `lindblad`."""
    terms = [(function, energy.source) for function, energy in equation.hamiltonian]
    jumps = [stated(jump.source) for jump in equation.jumps]
    arguments = {
        "hamiltonian": total(terms) if terms else stated(None),
        "jumps": several(jumps, "operators", "[{}]", "; ") if jumps else stated(None),
        "rho0": _state(equation.rho0),
    }
    rows = {
        "Equation": "dρ/dt = −i[H, ρ] + Σ (LρL† − (L†Lρ + ρL†L)/2), over the jump operators L",
        "System": f"{states(equation.rho0.n_states)}, so ρ has {equation.rho0.n_states**2:,} entries",
        "H": arguments["hamiltonian"].words,
        "Jump operators": arguments["jumps"].words,
        "ρ at t = 0": arguments["rho0"].words,
    }
    return rows, arguments


def stated_operator(value: object, equation: object = None) -> Stated:
    """What a quantity holds. Cirq's Pauli sums are on the qubits of a Lindblad equation, if given.

    Another library's sum is never formed as a matrix. A sweep also states one that it refused.
    """
    try:
        if isinstance(equation, Lindblad) and not isinstance(value, Separable):
            return stated(equation.rho0.observable(value).source)
        return stated(pauli_sum(value) if is_pauli_sum(value) else value)
    except InputError:
        return Stated(f"an object of type {type(value).__name__}, which was refused")

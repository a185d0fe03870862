"""A spin chain whose encoding has many terms, for timing the planner."""

import numpy as np

import qschr
from qschr.operators import pauli_sum


def ising(spins: int) -> qschr.LinearODE:
    """A transverse-field Ising chain in which each spin leaks at rate 0.01."""
    rate, terms = 0.01, {}

    def add(weight: complex, start: int, letters: str) -> None:
        terms["I" * start + letters + "I" * (spins - start - len(letters))] = weight

    add(-rate * spins / 2, 0, "")
    for i in range(spins):
        add(1j, i, "X")
        add(rate / 2, i, "Z")
        if i:
            add(1j, i - 1, "ZZ")
    start = qschr.Separable([[1, 0]] * spins)
    return qschr.LinearODE(pauli_sum(terms), start, 2, norm_lower_bound=np.exp(-2 * rate * spins))

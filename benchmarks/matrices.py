"""Matrices without a stencil's structure: what a query costs, and what width buys."""

import time

import numpy as np
import scipy.sparse as sp

import qschr
from tests.references import vlasov


def network(nodes: int) -> qschr.LinearODE:
    """Damped exchange on a random graph, with about eight links a node."""
    rng = np.random.default_rng(0)
    ends = np.tile(np.arange(nodes), 4), np.concatenate([rng.permutation(nodes) for _ in range(4)])
    links = sp.csr_array((rng.uniform(-1, 1, 4 * nodes), ends), (nodes, nodes))
    A = links - links.T - sp.diags_array(rng.uniform(0, 0.2, nodes))
    return qschr.LinearODE(A, rng.normal(size=nodes), 2)


CASES = [
    (vlasov, 1023, None),
    (vlasov, 1023, 2000),
    (vlasov, 4095, None),
    (network, 2048, None),
    (network, 2048, 64),
    (network, 2048, 2000),
]


def main() -> None:
    print("| Problem | Size | `max_qubits` | Qubits | T a query | T gates | Seconds |")
    print("| --- | --: | --: | --: | --: | --: | --: |")
    for make, size, width in CASES:
        problem, start = make(size), time.perf_counter()
        cost = qschr.report(qschr.build(problem, 1e-3, "optimal", max_qubits=width), estimate=True)
        print(
            f"| {make.__name__} | {size} | {width or ''} | {cost.qubits} "
            f"| {cost.t_count // cost.queries:,} | {cost.t_count:.2e} "
            f"| {time.perf_counter() - start:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

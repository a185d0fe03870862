"""Counts the 8-point heat equation's circuit, and checks that very circuit in Cirq."""

from pathlib import Path

import qschr

solver = qschr.build(qschr.load(Path(__file__).with_name("heat8.toml")))
print(qschr.report(solver), end="\n\n")
print(qschr.simulate(solver))

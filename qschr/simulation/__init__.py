"""Holding a solver against the classical solution: in Cirq, or by emulation."""

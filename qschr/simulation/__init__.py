"""Checking small instances on Cirq's simulator, and larger ones by emulation."""

"""Running any Bloq on Cirq's simulator."""

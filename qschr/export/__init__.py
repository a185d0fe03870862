"""The flat Clifford+T circuit, for Cirq and as OpenQASM."""

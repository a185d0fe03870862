"""The Lindblad equation of a system of spins."""

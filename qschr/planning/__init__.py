"""From a problem and an accuracy to the numbers that fix the circuit."""

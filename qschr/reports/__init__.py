"""What a circuit costs: counted, in closed form, and on a surface code."""

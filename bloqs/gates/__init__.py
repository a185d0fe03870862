"""Gate-level parts: arithmetic, rotations, tables and state preparation."""

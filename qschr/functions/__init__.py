"""Users' functions: expressions, functions of time and on a grid, and their fits."""

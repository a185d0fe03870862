"""Functions on a grid, from their formulas: bounded, fitted and encoded without being tabulated."""

"""Vectors on a grid, as products of factors that know how to prepare themselves."""

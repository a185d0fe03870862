"""Partial differential equations on a box, by finite differences."""

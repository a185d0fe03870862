"""Carleman's linearisation of a quadratic problem."""

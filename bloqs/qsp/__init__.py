"""Numerics of the phase sequence: plain functions on arrays, with no circuit in them."""

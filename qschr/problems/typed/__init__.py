"""Equations as a paper writes them, from their text to a `Model`."""

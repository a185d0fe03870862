"""The equations, and their classical solutions."""

"""Classical solutions: of a model for its norm, and of the user's own input as a reference."""

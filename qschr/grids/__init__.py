"""A grid's own error, and the choice of the cheapest grid on which it is small enough."""

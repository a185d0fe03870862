"""From an equation to one number: the quantities, their circuit, and its guarantee."""

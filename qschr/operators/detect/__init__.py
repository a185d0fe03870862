"""Finding the structure of a plain matrix, and with it the cheapest block-encoding."""

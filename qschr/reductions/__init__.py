"""Each reduction turns a problem into another that is nearer to what a circuit solves."""

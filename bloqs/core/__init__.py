"""What every Bloq here stands on: one gate list, from which all else is derived."""

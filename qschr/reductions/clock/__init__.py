"""Time dependence, by a clock register."""

"""The steps from a user's problem to an autonomous system without a source."""

"""The release. The package takes its number from here. Raise it whenever a count changes."""

VERSION = "0.3.0"

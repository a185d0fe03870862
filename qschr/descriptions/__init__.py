"""What equations and quantities say of themselves, in words and as Python."""

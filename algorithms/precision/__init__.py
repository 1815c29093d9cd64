"""The precision of what follows from a solution."""

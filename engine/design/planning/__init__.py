"""Choosing the observations that a target needs, and no more."""

"""Adjusting a network."""

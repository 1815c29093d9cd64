"""Designing a network."""

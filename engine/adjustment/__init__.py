"""Observation equations, datum, iteration, and the solution."""

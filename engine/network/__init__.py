"""Stations, observations, units, weights and the parsing of values."""

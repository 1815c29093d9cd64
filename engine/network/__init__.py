"""Stations, observations, units and the reading of tables into them."""

"""Boundaries to observations, moving a parcel map with a solution, and the precision of its areas."""

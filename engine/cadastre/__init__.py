"""Parcel maps. Three functions do the work, and the other modules are their steps:

    boundaries.boundary_network   recorded bearings and distances to a network, with each parcel's misclosure
    fabric.move_shapes            moves a layer with the solution of that network
    parcel_areas.parcel_areas     the area of each parcel, with its standard deviation

A point is the complex number east + i·north in metres, as in `network.plane`. "Plan" always means a survey plan: the
document that records the dimensions of some boundaries. "The map" is the drawing as it was before the adjustment.
"""

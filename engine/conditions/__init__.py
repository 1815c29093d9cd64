"""Closures: the conditions that the observations must meet, found and tested before any adjustment.

The code says "condition", as the adjustment by condition equations does. Users read "closure". The amount by which
the observations miss a condition is its misclosure W, which is always computed minus required.

    check                       the stages from a network to a `result.Check`; start here
    finder                      the order in which the kinds of condition are sought
    condition, condition_set    one condition, and the set to which every search adds

    station_angles              rounds, angle sums and horizons
    triangles, blocks           triangle sums, sine and cosine rules, shared diagonals
    paired_links                chains in which no triangle closes
    figure_closures             polygon, pole, bearing and base conditions
    coordinate_closures         traverses and loops of coordinates
    shots, heights, vectors     slope distances and zenith angles, levelling, GNSS

    horizontal, transfer        the lines of the network, and how bearings and lengths pass between them
    loops                       short independent loops of a graph
    autodiff, polar             formulas that can be differentiated, and vectors in them
    positions, reductions       approximate coordinates, and ground to grid
    propagation, classes        standard deviations and tolerances
    independent, correlates     general conditions, and the adjustment by correlates
"""

"""Networks before they are observed.

Standard schemes: `schemes` (the choices) → `layouts` (geometry) → `generator` (the network) → `profile` (rigorous
standard deviations) → `rules` (the published formulas that apply) → `study` (all of it, for the report).

Drawn designs: `weakest`, `unoccupied`, `simulation`, `traverse`, `junctions` and `planning`.

The modules named `..._formulas` hold published closed formulas. They are shown for comparison and decide nothing else.
"""

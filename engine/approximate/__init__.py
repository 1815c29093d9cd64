"""Approximate coordinates, from which the adjustment iterates. `start.py` is the way in, and runs these steps:

1. The observations are condensed to a length and a bearing for each line (`lines`). Heights are carried from the
   known ones (`heights`).
2. Polar points, traverses and vectors are summed into local systems (`local_systems`, `spanning_tree`).
3. From the control outwards, single stations follow by intersection and resection (`loci`), and whole local systems
   by a Helmert transformation (`construction`). Of two solutions, the one that later steps fit is taken (`look_ahead`).
4. Where that stops, a new local system is constructed from one line, and transformed onto the rest (`horizontal`).
   If set-ups measure only angles and do not sight each other, it begins with their `relative_orientation`.
5. What is left is sought by least squares from many guesses (`trial`, `cluster`, `second_solutions`).

Positions are complex, east + i·north, as in `network.plane`. The words of this package:

    line           two stations with an observation between them, in either sense
    bundle         lines whose bearings are known relative to each other, through direction sets and angles
    local system   stations whose positions are known relative to each other
    locus          a line of position: the ray or circle on which one observation puts a station
    construction   the extension of one local system, step by step
    task           a station to intersect, or a local system to transform. It is ambiguous while it has two solutions
    hint           the user's approximate position of a free station. It chooses between two solutions
    cluster        stations that no construction reaches, and that are sought together by trial
"""

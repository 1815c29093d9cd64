"""Which coordinates the observations determine, and the network that is left to adjust without the others.

`stage.py` is the way in. Vertical sights become vectors (`plumb`). Undetermined coordinates are found from the null
space of the design matrix (`loose`, `null_space`, `rigidity`). They are left out (`leaving`), but what their rows say
of the rest is kept (`trigonometric`, `derived`), and the user is told (`messages`). The words of this package:

    loose       reached by observations, but not determined by them
    motion      a small change of the coordinates, such as a vector of the null space, which changes no observation
    piece       stations that observations connect
    main body   in a free piece, the most stations that keep their shape in a motion. Others are loose against it
    mark        a target that is sighted from one station only, without a distance. It can still carry a bearing
    derived     a row that the program computes from the user's rows, and that replaces them
    stand-in    a pseudo-observation with an arbitrary value, as a minimal constraint on a loose coordinate that other
                rows need
"""

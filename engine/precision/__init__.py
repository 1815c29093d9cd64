"""The precision of points, lines and areas, from the covariance of a solution."""

"""What the covariance says of points, lines and areas."""

"""The parts of y = F (s + E a) + X b + e that need no search: frame, covariances, equations."""

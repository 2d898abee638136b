"""What the other methods take from collocation: scales, grids, error bars and a check."""

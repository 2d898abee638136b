"""Positions, distances, coordinate systems and reference frames."""

"""Checks of flight lines against one another."""

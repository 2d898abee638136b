"""Least-squares collocation, with the signal and the noise estimated from the data."""

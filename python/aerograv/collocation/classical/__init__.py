"""Forsberg's and Sampietro's covariances, and the empirical ones that they are fitted to."""

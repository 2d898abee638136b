"""The continuation methods other than collocation, and the registry of all methods' names."""

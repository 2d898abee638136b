"""The estimation of the model's parameters from the data."""

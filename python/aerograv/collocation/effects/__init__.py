"""The columns E and X of the model, one file for each, and the weights of the noise e."""

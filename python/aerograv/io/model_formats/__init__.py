"""One module for each format of global models."""

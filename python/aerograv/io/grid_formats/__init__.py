"""One module for each family of grid formats."""

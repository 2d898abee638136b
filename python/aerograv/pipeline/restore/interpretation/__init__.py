"""The interpreter's maps, as functionals of the whole field: fitted part, model and terrain."""

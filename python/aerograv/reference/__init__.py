"""The known part of the field: normal gravity, global models and terrain."""

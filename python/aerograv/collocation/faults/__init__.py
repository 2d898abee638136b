"""What may be wrong with a survey, as components of its model."""

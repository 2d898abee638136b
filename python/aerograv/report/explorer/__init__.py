"""The part of a report that can be explored: a map with layers, and the profiles of a survey."""

"""Errors in a survey's readings, as optional components of its model. See ``registry.py``."""

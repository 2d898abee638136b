"""Quantities that follow from one of the potential's, a module for each."""

"""Whole jobs: remove, compute, restore and what builds on them."""

"""Flown lines against their plan and specification."""

"""GNSS/levelling: the marks, their height datums and their baselines."""

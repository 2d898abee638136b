"""What a fit made of each line and each observation, and the self-check."""

"""Flight lines: their order, their sampling and their filters."""

"""From the columns of a file to standard names, units and checked values."""

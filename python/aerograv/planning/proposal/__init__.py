"""Where to fly next: the lines, the block or the stations that gain most for a budget."""

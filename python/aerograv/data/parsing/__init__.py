"""From text and attributes to numbers, units, angles and times."""

"""What every layer uses: array types, quantities, units, small formulas and records."""

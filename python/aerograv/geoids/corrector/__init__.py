"""The corrector surface between a gravimetric geoid and GNSS/levelling."""

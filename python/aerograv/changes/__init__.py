"""What a new survey changed: two solutions at the same places, and where they disagree."""

"""What further observations would add to what is known: to a solution, or to an empty map."""

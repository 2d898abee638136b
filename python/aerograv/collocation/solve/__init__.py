"""The large solve, whole or in tiles, and the field that it gives."""

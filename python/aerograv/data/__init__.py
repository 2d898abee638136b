"""The values that pass between readers, the reference field and methods."""

"""Regular grids on a sphere, and the integrals over them."""

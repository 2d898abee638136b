"""Large surveys in tiles, on this machine or on a cluster."""

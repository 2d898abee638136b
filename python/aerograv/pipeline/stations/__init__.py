"""Ground stations and ground grids, prepared for the remove step."""

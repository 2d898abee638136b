"""Grids: as files hold them, on longitude and latitude, and as computation points."""

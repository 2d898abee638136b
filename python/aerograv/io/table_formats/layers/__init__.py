"""The readers of layers of points, whose formats gis.py lists."""

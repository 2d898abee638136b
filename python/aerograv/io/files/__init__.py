"""Bytes and text on disk or from a server, whatever their format."""

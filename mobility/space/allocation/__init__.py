"""Sharing the user's points and polygons among cells."""

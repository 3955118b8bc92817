"""Distances, projections and shapes on the globe."""

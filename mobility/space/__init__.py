"""Regions and the cells that tile them."""

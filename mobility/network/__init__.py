"""Overlay networks: hubs, corridors, feeders, metro links and direction."""

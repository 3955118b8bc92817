"""Movers, their hops and the summaries of those hops."""

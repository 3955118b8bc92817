"""Compiled loops that draw and summarise hops."""

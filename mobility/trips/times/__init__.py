"""Parsing dates, times and periods, and the profiles that stand in for a clock."""

"""Residents: the law of days that start and end at home, its fit, and what a run says of those days."""

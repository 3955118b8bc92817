"""Errors, checks and file reading that every other package shares."""

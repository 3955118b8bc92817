"""Verification and measures."""

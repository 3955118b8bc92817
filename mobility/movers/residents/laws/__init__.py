"""The probability laws of residents' days, and their fit to a chain's flows."""

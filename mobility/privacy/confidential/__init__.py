"""The code that sees private rows, in the order in which to read it: rows, contributions, noise, mechanism.

docs/privacy.md gives the argument. Nothing here writes a file, and all that leaves is `mechanism.measure`'s result.
"""

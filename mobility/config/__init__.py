"""Settings: their checks, their defaults, and how they are recorded."""

"""Real trips: reading them, estimating or calibrating a chain from them, and scoring it."""

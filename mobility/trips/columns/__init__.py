"""Finding the columns of a table of trips, and reading each kind."""

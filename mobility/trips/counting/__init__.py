"""From `Trips` to counts on a region's cells and a run's steps."""

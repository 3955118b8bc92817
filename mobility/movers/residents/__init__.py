"""`movers=residents`: people who start and end each day at home."""

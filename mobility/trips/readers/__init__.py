"""From files to `Trips`: opening tables, reading their rows, summing them and choosing days."""

"""Reading files of places: their geometry, coordinates, ids and weights."""

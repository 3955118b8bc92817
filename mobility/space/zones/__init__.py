"""The user's own polygons or points as a grid."""

"""The calls into the h3 library, kept apart so that checking an `H3Grid` setting does not import it."""

from collections.abc import Callable, Sequence

import h3
import numpy as np
import shapely

from mobility.compute.arrays import Floats
from mobility.space.geometry.area import Geometries
from mobility.space.geometry.geodesy import unwrap

mean_km2: Callable[[int], float] = h3.average_hexagon_area
mean_edge_km: Callable[[int], float] = h3.average_hexagon_edge_length
base_cells: Callable[[], list[str]] = h3.get_res0_cells


def children(ids: Sequence[str]) -> list[str]:
    return [child for cell in ids for child in h3.cell_to_children(cell)]


def centers(ids: Sequence[str]) -> tuple[Floats, Floats]:
    lat, lng = np.array([h3.cell_to_latlng(cell) for cell in ids]).reshape(-1, 2).T.copy()
    return lat, lng


def neighbors(cell: str) -> list[str]:
    return [other for other in h3.grid_disk(cell, 1) if other != cell]


def outlines(ids: Sequence[str]) -> Geometries:
    rings = [h3.cell_to_boundary(cell) for cell in ids]
    owner = np.repeat(np.arange(len(ids)), [len(ring) for ring in rings])
    lat, lng = np.array([corner for ring in rings for corner in ring]).T
    corners = np.column_stack([unwrap(lng, centers(ids)[1][owner]), lat])
    return np.asarray(shapely.polygons(shapely.linearrings(corners, indices=owner)))


def locate(lat: Floats, lng: Floats, resolution: int) -> list[str]:
    return [h3.latlng_to_cell(a, b, resolution) for a, b in zip(lat.tolist(), lng.tolist(), strict=True)]

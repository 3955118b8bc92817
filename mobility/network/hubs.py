"""Choosing hubs ring by ring, and linking them by metro."""

from collections.abc import Sequence

import numpy as np

from mobility.compute.arrays import Ints
from mobility.space.cells import Cells
from mobility.space.geometry.geodesy import to_millimetre

# The paper's distances for Atlanta, which other regions take in proportion to their size.
RING_EDGES_KM = (0, 10, 20, 30, 40, 55)
RING_SEPARATION_KM = (7, 7, 14, 14, 14)
MIN_SEPARATION_KM = 7
_ATLANTA_REACH_KM = 33.0
_ATLANTA_SPACING_KM = 6.25


def region_scale(cells: Cells) -> float:
    """The region's size relative to Atlanta's, in steps of 19% so that any outline of Atlanta gives 1.

    Size is the radius that holds 95% of the cells. Coarse cells raise it, to keep hubs from filling the grid.
    """
    reach = float(np.quantile(cells.km_from_center, 0.95)) / _ATLANTA_REACH_KM
    return float(2 ** (np.round(4 * np.log2(max(reach, cells.spacing_km / _ATLANTA_SPACING_KM))) / 4))


def choose_hubs(
    cells: Cells,
    *,
    ring_edges_km: Sequence[float],
    ring_hubs: Sequence[int],
    ring_separation_km: Sequence[float],
    min_separation_km: float,
    seed: int,
) -> Ints:
    """Random sequential selection: in each ring, take cells in random order if they keep both separations."""
    generator = np.random.default_rng(seed)
    all_cells = np.arange(len(cells))
    ring_of = np.searchsorted(ring_edges_km, cells.km_from_center, side="right") - 1
    free = np.ones(len(cells), bool)
    hubs = []
    for ring, (wanted, separation_km) in enumerate(zip(ring_hubs, ring_separation_km, strict=True)):
        queue = generator.permutation(np.flatnonzero(ring_of == ring))
        for _ in range(wanted):
            if not len(queue := queue[free[queue]]):
                break
            hubs.append(hub := int(queue[0]))
            km = cells.distance_km(all_cells, hub)
            free &= (km >= min_separation_km) & (all_cells != hub)
            queue = queue[km[queue] >= separation_km]
    return np.sort(np.array(hubs, dtype=np.int64))


def metro_links(cells: Cells, hubs: Ints) -> Ints:
    """Pairs (L, 2) of each hub and the nearest hub among those nearer the centre."""
    links = []
    for hub in hubs:
        inner = hubs[cells.km_from_center[hubs] < cells.km_from_center[hub]]
        if len(inner):
            links.append((hub, inner[np.argmin(to_millimetre(cells.distance_km(inner, hub)))]))
    return np.array(links, dtype=np.int64).reshape(-1, 2)

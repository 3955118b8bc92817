"""Zones that hold other zones, as a county holds its tracts, and whose numbers may therefore be totals."""

import numpy as np
import shapely

from mobility.compute.arrays import Floats, Ints
from mobility.files.vocabulary import names_a_total
from mobility.notes import Notes
from mobility.space.geometry.overlaps import describe_overlaps, overlap_shares
from mobility.space.sites import Sites

# A total is half of all, or a third if the other axis has its totals too.
_LEAST_SHARE = 0.3


def possible_totals(sites: Sites, amounts: Floats) -> dict[int, Ints]:
    """For each site that may be a total, the sites that it would be the total of. `amounts` (S) are their sizes.

    Those are the innermost polygons that it holds. A point can only be the total of all, among which it must lie.
    """
    found = _nested_polygons(sites)
    largest = int(np.argmax(amounts)) if len(sites) > 2 else None
    if (
        found
        or largest is None
        or sites.is_polygon[largest]
        or amounts[largest] < _LEAST_SHARE * amounts.sum()
    ):
        return found
    others = np.delete(np.arange(len(sites)), largest)
    lies_among = all(
        axis[others].min() <= axis[largest] <= axis[others].max() for axis in (sites.lat, sites.lng)
    )
    return {largest: others} if lies_among or names_a_total(sites.ids[largest]) else {}


def warn_of_overlaps(sites: Sites, notes: Notes) -> None:
    """Warn if polygons overlap, since the same people may then stand in two of them."""
    names = [name or f"number {at + 1}" for at, name in enumerate(sites.ids.tolist())]
    if text := describe_overlaps(names, *overlap_shares(sites.shapes)):
        notes.warn(f"{text} Check that nothing is counted in both, or give zones of one level only.")


def _nested_polygons(sites: Sites) -> dict[int, Ints]:
    """For each polygon that holds the middles of smaller ones, or of its own copy, the innermost of those."""
    polygons = np.flatnonzero(sites.is_polygon)
    middles = shapely.STRtree(np.asarray(shapely.points(sites.lng[polygons], sites.lat[polygons])))
    outer, inner = polygons[middles.query(sites.shapes[polygons], predicate="contains")]
    rank = np.argsort(np.argsort(shapely.area(sites.shapes), kind="stable"))
    outer, inner = outer[rank[inner] < rank[outer]], inner[rank[inner] < rank[outer]]
    innermost = ~np.isin(inner, outer)
    outer, inner = outer[innermost], inner[innermost]  # The query gives them in order of the outer one.
    sites_that_hold, starts = np.unique(outer, return_index=True)
    return dict(zip(sites_that_hold.tolist(), np.split(inner, starts[1:]), strict=False))

"""Finding polygons that overlap by more than a sliver."""

from collections.abc import Sequence

import numpy as np
import shapely

from mobility.compute.arrays import Floats, Ints, Strings
from mobility.space.geometry.area import Geometries

# Borders that were drawn twice leave slivers, which are no overlap.
_SLIVER = 0.01
_INSIDES_MEET = "2********"


def overlap_shares(polygons: Geometries) -> tuple[Ints, Ints, Floats]:
    """Each ordered pair in which `share`, over 1%, of the area of polygon `first` lies inside polygon `second`.

    Returns (first, second, share), sorted by `first` and `second`. Invalid rings are repaired, and points,
    lines and missing shapes overlap nothing.
    """
    shapes = np.where(shapely.get_dimensions(polygons) == 2, polygons, np.asarray(None))
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    area = shapely.area(shapes)
    if not (area > 0).any() or _fit_together(shapes[area > 0], area[area > 0]):
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    one, other = _candidates(shapes, area)
    common = np.tile(shapely.area(shapely.intersection(shapes[one], shapes[other])), 2)
    first, second = np.append(one, other), np.append(other, one)
    share = np.minimum(common / area[first], 1)
    order = np.lexsort((second, first))
    kept = order[share[order] > _SLIVER]
    return first[kept], second[kept], share[kept]


def describe_overlaps(names: Sequence[str] | Strings, first: Ints, second: Ints, share: Floats) -> str | None:
    """A sentence on the result of `overlap_shares`, with its worst pair, or None if nothing overlaps."""
    if not len(share):
        return None
    worst = np.argmax(share)
    return (
        f"{len(np.union1d(first, second)):,} of the {len(names):,} polygons overlap: "
        f"{share[worst]:.0%} of '{names[first[worst]]}' lies inside '{names[second[worst]]}'."
    )


def _fit_together(shapes: Geometries, area: Floats) -> bool:
    """Whether dropping the sides that two polygons share leaves a valid shape of their whole area.

    That clears an official map of zones in one quick pass. False proves nothing.
    """
    try:
        whole = shapely.coverage_union_all(shapes)
    except shapely.errors.GEOSException:
        return False
    return bool(whole.is_valid and abs(whole.area - area.sum()) < _SLIVER * area.min())


def _candidates(shapes: Geometries, area: Floats) -> tuple[Ints, Ints]:
    """The unordered pairs whose boxes share more than a sliver, and that do more than touch."""
    one, other = shapely.STRtree(shapes).query(shapes)
    one, other = one[one < other], other[one < other]
    box = shapely.bounds(shapes)
    sides = np.minimum(box[one, 2:], box[other, 2:]) - np.maximum(box[one, :2], box[other, :2])
    near = sides.prod(axis=1) > _SLIVER * np.minimum(area[one], area[other])
    one, other = one[near], other[near]
    meet = shapely.relate_pattern(shapes[one], shapes[other], _INSIDES_MEET)
    return one[meet], other[meet]

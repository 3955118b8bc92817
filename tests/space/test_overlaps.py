"""Overlaps of boxes, whose shares are known in closed form."""

import numpy as np
import pytest
import shapely

from mobility.space.geometry.overlaps import describe_overlaps, overlap_shares


def test_shares_are_of_the_first_polygon() -> None:
    bow_tie = shapely.Polygon([(20, 0), (22, 2), (22, 0), (20, 2)])
    shapes = {
        "county": shapely.box(0, 0, 10, 10),
        "town": shapely.box(1, 1, 3, 3),
        "half out": shapely.box(9.5, 0, 10.5, 1),
        "sliver": shapely.box(-10, 0, 0.05, 10),
        "stop": shapely.Point(2, 2),
        "missing": None,
        "bow tie": bow_tie,
        "left wing": shapely.box(20, 0, 21, 2),
    }
    first, second, share = overlap_shares(np.array(list(shapes.values())))
    assert list(zip(first, second, strict=True)) == [(0, 1), (1, 0), (2, 0), (6, 7), (7, 6)]
    assert share == pytest.approx([0.04, 1, 0.5, 0.5, 0.5])
    said = describe_overlaps(list(shapes), first, second, share)
    assert said == "5 of the 8 polygons overlap: 100% of 'town' lies inside 'county'."


@pytest.mark.parametrize("count", [0, 1, 50])
def test_neighbours_do_not_overlap(count: int) -> None:
    seeds = shapely.multipoints(np.random.default_rng(0).random((50, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds))[:count]
    assert describe_overlaps([str(cell) for cell in range(count)], *overlap_shares(cells)) is None


@pytest.mark.parametrize(
    ("extra", "pairs"),
    [((0, 0, 1, 1), 2), ((0, 0, 2, 2), 8), ((0.2, 0.2, 0.4, 0.4), 2), ((-1, -1, 3, 3), 8), ((2, 0, 3, 2), 0)],
    ids=["twice", "their sum", "within one", "around all", "beside"],
)
def test_one_more_polygon_on_a_map_without_gaps(extra: tuple[float, float, float, float], pairs: int) -> None:
    squares = [shapely.box(x, y, x + 1, y + 1) for x in (0, 1) for y in (0, 1)]
    shapes = shapely.segmentize(np.array([*squares, shapely.box(*extra)]), 1)
    assert len(overlap_shares(shapes)[2]) == pairs

"""Maps of the user's own zones."""

import geopandas
import numpy as np
import pytest
import shapely
from matplotlib.collections import PathCollection

import mobility
from mobility.report.data.geometry import CellGeometry
from mobility.report.figures.png import render

# In hundredths of a degree: a county with a town and a lake in it, and a district in two parts.
TOWN, LAKE = shapely.box(9.8, 9.8, 10.2, 10.2), shapely.box(22, 4, 28, 10)
ZONES = {
    "county": shapely.box(0, 0, 30, 20) - TOWN - LAKE,
    "<b>town": TOWN,
    "islands": shapely.box(30, 0, 36, 8) | shapely.box(40, 12, 46, 20),
}


def degrees(hundredths):
    return np.asarray(hundredths) / 100 + [11, 48]


@pytest.fixture(scope="module")
def zoned(small_run):
    shapes = shapely.transform(list(ZONES.values()), degrees)
    zones = geopandas.GeoDataFrame({"id": list(ZONES)}, geometry=shapes, crs=4326)
    return small_run(
        region=mobility.FileRegion(path=zones), grid=mobility.ZoneGrid(), overlay=mobility.GridOverlay()
    )


def kilometres(run, place):
    lng, lat = degrees(place)
    return np.ravel(CellGeometry.of(run.network.cells).map.to_xy(lat, lng))


def test_each_part_is_shaded_holes_stay_empty_and_a_tiny_zone_gets_a_close_up(zoned):
    figure = mobility.Report().figure(zoned, "fixed_point")
    image, (whole, close_up) = render(figure, 80).convert("RGB"), figure.axes
    colors = dict(
        zip(zoned.nodes["cell"], 255 * whole.findobj(PathCollection)[0].get_facecolor()[:, :3], strict=True)
    )
    places = {
        (3, 17): colors["county"],
        (31, 1): colors["islands"],
        (45, 19): colors["islands"],
        (24, 6): [255] * 3,
    }
    for place, color in places.items():
        x, y = whole.transData.transform(kilometres(zoned, place))
        assert image.getpixel((x, image.height - y)) == pytest.approx(color, abs=1)
    assert close_up.viewLim.contains(*kilometres(zoned, (10, 10)))


@pytest.mark.slow
def test_the_page_names_each_part_and_the_zone_in_a_hole(zoned, visit, page_of):
    page = visit(page_of(zoned))
    for place, zone in {
        (3, 17): "county",
        (10, 10): "<b>town",
        (45, 19): "islands",
        (31, 1): "islands",
    }.items():
        assert page.hover(*1000 * kilometres(zoned, place))[0].startswith(zone)
        assert page.view.locator(".values:visible").count() == 1
    assert page.view.locator("b").count() == 0

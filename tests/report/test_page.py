import html
import http.server
import io
import math
import shutil
import threading

import pandas as pd
import pyproj
import pytest
from PIL import Image

import mobility
from mobility.report.page import animation

pytestmark = pytest.mark.slow
LAYERS = ("population", "network", "inward", "outward", "net")


def metres(run, cell):
    """East and north of the centre, from the geodesic's length and bearing."""
    nodes, cells = run.nodes.set_index("cell"), run.network.cells
    ends = cells.lng[cells.center], cells.lat[cells.center], nodes.lng[cell], nodes.lat[cell]
    bearing, _, length = pyproj.Geod(ellps="WGS84").inv(*ends)
    return length * math.sin(math.radians(bearing)), length * math.cos(math.radians(bearing))


def at(table, clock):
    rows = table[table["time"].dt.strftime("%H:%M") == clock]
    return rows[rows["time"] == rows["time"].min()]


def assert_hover_matches(page, run, clock, place=metres):
    page.slide_to(clock)
    rows = at(run.population, clock).sort_values("realized")
    for row in (rows.iloc[-1], rows.iloc[len(rows) // 2]):
        title, values = page.hover(*place(run, row["cell"]))
        assert title.startswith(row["cell"])
        assert values[f"Movers at {clock}"] == row["realized"]
        assert values["Expected"] == pytest.approx(row["expected"], abs=0.01)


def test_the_default_page_works_offline(reported, visit):
    path = reported.path / "report.html"
    assert path.stat().st_size < 5_000_000
    page = visit(path)
    assert page.text("#clock") == "09:00"
    assert f"passed (p = {reported.metrics['verification_p_value']:.3f})" in page.text("#verdict")
    assert "tests the sampler alone" in page.text("#verdict") and not page.view.locator("#warnings").count()
    assert "step_minutes: 30" in page.text("#config")
    assert page.view.locator("#omissions").count() == 0
    widths = page.view.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(list(reported.path.glob("figures/*.png"))) and min(widths) > 1000

    assert_hover_matches(page, reported, "03:00")
    night = page.picture()
    assert page.picture() == night
    assert_hover_matches(page, reported, "11:00")
    pictures = {night}
    for layer in LAYERS:
        page.view.check(f"[value={layer}]")
        pictures.add(page.picture())
    page.view.check("#trajectories")
    assert len({*pictures, page.picture()}) == 7

    od = at(reported.od, "11:00").set_index(["origin", "destination"])["trip_count"]
    inward = reported.edges.query("direction == 1")
    outer, inner = od[od.index.isin(list(zip(inward.origin, inward.destination, strict=True)))].idxmax()
    middle = [sum(axis) / 2 for axis in zip(metres(reported, outer), metres(reported, inner), strict=True)]
    title, values = page.hover(*middle)
    assert title == f"{outer} ⇄ {inner}"
    there, back = od[outer, inner], od[inner, outer]
    assert values == {"Inward": there, "Outward": back, "Net inward": there - back}

    page.view.click("#play")
    page.view.wait_for_function("document.getElementById('clock').textContent > '11:30'")
    page.view.click("#play")
    paused = page.text("#clock")
    page.page.wait_for_timeout(700)
    assert page.text("#clock") == paused
    assert page.fetched == []


def test_it_works_in_a_sandboxed_frame_as_mlflow_shows_it(plain_run, visit, page_of, tmp_path):
    content = html.escape(page_of(plain_run).read_text(encoding="utf-8"))
    frame = f'<iframe sandbox="allow-scripts" width="1200" height="1050" srcdoc="{content}"></iframe>'
    (tmp_path / "viewer.html").write_text(f'<meta charset="utf-8">{frame}', encoding="utf-8")
    assert_hover_matches(visit(tmp_path / "viewer.html"), plain_run, "06:00")


def test_a_thinned_page_says_so_and_keeps_exact_local_values(small_run, visit, page_of, monkeypatch):
    monkeypatch.setattr(animation, "MOST_CELL_FRAMES", 99 * 12)
    monkeypatch.setattr(animation, "MOST_ARROWS", 10)
    run = small_run(time=mobility.Time(start="2025-06-08T05:00", zone="Asia/Kolkata", days=3))
    shutil.rmtree(run.path / "trajectories")
    page = visit(page_of(run))
    for words in (
        "first of the run's 3 days",
        "every 120 minutes",
        "10 busiest links",
        "trajectories are no",
    ):
        assert words in page.text("#omissions")
    assert "Not verified" in page.text("#verdict")
    assert_hover_matches(page, run, "02:00")
    assert page.text("#date") == "Mon 9 Jun 2025 IST"


def test_users_text_stays_text(plain_run, visit, page_of):
    name, region = "</script><b>x {{ 7*7 }} $x^$ =1+1 é", "<!--<script><img src=x>"
    run = plain_run
    run.record["config"]["name"], run.record["config"]["region"]["name"] = name, region
    run.record["notes"].append(name)
    page = visit(page_of(run))
    assert page.text("h1") == page.text("#notes li:last-child") == name
    assert page.view.title().startswith(name)
    assert region in page.text("header") and region in page.text("#config")
    assert page.view.locator("b").count() == 0
    assert page.fetched == []


def test_one_cell_one_mover_and_one_step(lone_run, visit, page_of):
    page = visit(page_of(lone_run))
    assert_hover_matches(page, lone_run, "00:00")
    for layer in LAYERS[::-1]:
        page.view.check(f"[value={layer}]")
        assert "Centre" in page.text("#legend")


@pytest.fixture
def tile_server():
    tile = io.BytesIO()
    Image.new("RGB", (256, 256), "wheat").save(tile, "PNG")

    class Tiles(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_basemap_lies_under_the_right_place_across_180_degrees(small_run, tile_server, visit, page_of):
    run = small_run(region=mobility.CircleRegion(center=(-16.8, 179.95), radius_km=25))
    page = visit(page_of(run, tile_server + "/{z}/{x}/{y}.png"))

    def mercator(run, cell):
        node = run.nodes.set_index("cell").loc[cell]
        x, y = pyproj.Transformer.from_crs(4326, 3857).transform(node.lat, node.lng)
        return x % (2 * math.pi * 6_378_137), y

    assert_hover_matches(page, run, "06:00", mercator)
    assert all(url.startswith(tile_server) for url in page.fetched)
    tiles = pd.DataFrame([map(int, url[:-4].split("/")[-3:]) for url in page.fetched], columns=[*"zxy"])
    closest = tiles[tiles.z == tiles.z.max()]
    count = 2 ** int(tiles.z.max())
    row = int(count * (1 - math.asinh(math.tan(math.radians(-16.8))) / math.pi) / 2)
    assert {(0, row), (count - 1, row)} <= set(zip(closest.x, closest.y, strict=True))
    # The scale bar measures the ground, where the map is narrower than in Web Mercator.
    ground = page.view.evaluate("mobilityMap.model.center.find(item => item.type == 'ScaleBar').range.span")
    projected = page.view.evaluate("mobilityMap.model.x_range.span")
    assert ground / projected == pytest.approx(math.cos(math.radians(16.8)), rel=1e-3)

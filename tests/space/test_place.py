import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlparse

import pytest
import shapely

import mobility as m
from mobility.space.regions import nominatim as client


def answer(shape, importance):
    """A result of Nominatim's /search?format=json&polygon_geojson=1."""
    return {
        "place_id": 1,
        "osm_type": "relation",
        "osm_id": 2,
        "lat": "45.75",
        "lon": "4.85",
        "class": "boundary",
        "type": "administrative",
        "importance": importance,
        "display_name": "Lyon, France",
        "boundingbox": ["45.6", "45.9", "4.7", "5.0"],
        "geojson": shapely.geometry.mapping(shape),
    }


POINT, TOWN = answer(shapely.Point(4.85, 45.75), 0.9), answer(shapely.box(4.7, 45.6, 5.0, 45.9), 0.8)
REPLIES = {
    "Lyon, France": (200, [POINT, TOWN]),
    "Lyon": (200, [TOWN]),
    "nowhere": (200, []),
    "a statue": (200, [POINT]),
    "busy": (429, {}),
}


@pytest.fixture
def nominatim(monkeypatch):
    monkeypatch.setattr(client, "PAUSE_SECONDS", 0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.queries.append(parse_qs(urlparse(self.path).query)["q"][0])
            server.requests.append((time.monotonic(), self.headers["User-Agent"]))
            status, body = REPLIES[server.queries[-1]]
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.queries, server.url = [], f"http://127.0.0.1:{server.server_port}"
    server.requests = []
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_place_is_looked_up_once(pipeline, nominatim, tmp_path):
    place = [
        "region=place",
        "region.name=Lyon, France",
        f"region.server={nominatim.url}",
        f"region.cache={tmp_path}",
    ]
    first, again = (pipeline(*place).model().chain for _ in range(2))
    assert nominatim.queries == ["Lyon, France"]
    assert (
        list(first.cells)
        == list(again.cells)
        == list(m.BoxRegion(bounds=[4.7, 45.6, 5, 45.9]).cells(m.H3Grid()).ids)
    )
    assert "OpenStreetMap contributors" in next(tmp_path.glob("*.geojson")).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "message"), [("nowhere", "not found"), ("a statue", "only a point"), ("busy", "rate.*429")]
)
def test_other_replies_are_explained_and_not_kept(nominatim, tmp_path, name, message):
    with pytest.raises(m.MobilityError, match=message):
        m.PlaceRegion(name=name, server=nominatim.url, cache=tmp_path).area()
    assert nominatim.queries == [name]
    assert not list(tmp_path.glob("*.geojson"))


@pytest.mark.slow
def test_parallel_jobs_ask_once_for_a_place_a_second_apart_and_under_our_name(
    nominatim, tmp_path, monkeypatch
):
    monkeypatch.undo()
    regions = [
        m.PlaceRegion(name=name, server=nominatim.url, cache=tmp_path)
        for name in ["Lyon", "Lyon, France"] * 3
    ]
    with ThreadPoolExecutor(6) as pool:
        assert len({area.km2 for area in pool.map(m.PlaceRegion.area, regions)}) == 1
    assert sorted(nominatim.queries) == ["Lyon", "Lyon, France"]
    (first, agent), (second, _) = nominatim.requests
    assert second - first >= 1
    assert agent.startswith("markov-mobility")

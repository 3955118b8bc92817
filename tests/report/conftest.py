import shutil

import numpy as np
import pandas as pd
import pytest

import mobility
from mobility.notes import Notes
from mobility.report.basemap import find_tiles
from mobility.report.data.scene import Scene
from mobility.report.page.animation import page_data
from mobility.report.run_report import run_page

_SLIDE = """(slider, clock) => {
  while (slider.ariaValueText != clock && slider.value != slider.max) {
    slider.stepUp();
    slider.dispatchEvent(new Event("input", { bubbles: true }));
  }
}"""
TINY = {"sampler": mobility.LocalSampler(K=500), "verification": None}


@pytest.fixture(scope="session")
def reported(default_run, tmp_path_factory):
    """A copy of the default run, with the default report."""
    run = mobility.load_run(shutil.copytree(default_run.path, tmp_path_factory.mktemp("reported") / "run"))
    mobility.Report().write(run)
    return run


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """Makes a run with few movers, from the arguments of a Pipeline."""

    def make(*, minutes=360, **stages):
        stages = {**TINY, "measures": None, "time": mobility.Time(step_minutes=minutes), **stages}
        return mobility.Pipeline(**stages).run(tmp_path_factory.mktemp("small") / "run")

    return make


@pytest.fixture(scope="session")
def _plain(small_run):
    return small_run()


@pytest.fixture
def plain_run(_plain, tmp_path):
    """Atlanta in four steps, in a folder that the test may change."""
    return mobility.load_run(shutil.copytree(_plain.path, tmp_path / "run"))


@pytest.fixture(scope="session")
def lone_run(small_run):
    """One cell, one mover and one step."""
    return small_run(
        region=mobility.CircleRegion(center=(48.85, 2.35), radius_km=0.01),
        grid=mobility.H3Grid(containment="overlap"),
        sampler=mobility.LocalSampler(K=1),
        minutes=1440,
        verification=mobility.Verification(start="00:00", end="24:00"),
        measures=mobility.ElapsedMeasures(start="00:00", end="24:00"),
    )


@pytest.fixture(scope="session")
def line_run(small_run, tmp_path_factory):
    """Observed trips between all of 14 stations along a bent line, with a test day."""
    generator, count, along = np.random.default_rng(0), 4000, np.arange(14)
    places = pd.DataFrame({"id": [f"s{stop:02d}" for stop in along]})
    places["lat"], places["lng"] = 52.4 + 0.01 * np.minimum(along, 6), 13.2 + 0.016 * np.maximum(along - 6, 0)
    trips = pd.DataFrame(generator.choice(places["id"], (count, 2)), columns=["origin", "destination"])
    trips["time"] = pd.Timestamp("2024-03-04") + pd.to_timedelta(
        generator.integers(3 * 86_400, size=count), "s"
    )
    folder = tmp_path_factory.mktemp("line")
    trips.to_csv(folder / "trips.csv", index=False)
    places.to_csv(folder / "places.csv", index=False)
    data = mobility.TripData(
        path=folder / "trips.csv",
        places=folder / "places.csv",
        test=("2024-03-06", "2024-03-06"),
        step_minutes=360,
    )
    return small_run(
        dynamics=mobility.Observed(data=data),
        region=mobility.DataRegion(data=data),
        grid=mobility.H3Grid(resolution=8),
    )


@pytest.fixture(scope="session")
def page_of():
    """Writes a run's page without its figures, which are slow to draw."""

    def write(run, basemap=None):
        data = page_data(Scene(run, 0), Notes(), trajectories=5, tiles=find_tiles(basemap))
        run.folder.write_text("report.html", run_page(run, [], data))
        return run.path / "report.html"

    return write


class Visit:
    """A report open in the browser, with all that it logged and asked for."""

    def __init__(self, page, address):
        self.page, self.view, self.problems, self.requests = page, page, [], []
        page.on("pageerror", lambda error: self.problems.append(str(error)))
        page.on("console", lambda line: line.type in ("error", "warning") and self.problems.append(line.text))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(address)
        if len(page.frames) > 1:
            self.view = page.frames[1]
        if self.view.locator("#map").count():
            self.view.wait_for_function("window.mobilityMap")

    @property
    def fetched(self):
        return [url for url in self.requests[1:] if not url.startswith(("data:", "blob:"))]

    def text(self, selector):
        return self.view.locator(selector).text_content()

    def rows(self, table):
        """The texts of a table's cells, by the heading of their row."""
        rows = self.view.locator(f"{table} tbody tr").evaluate_all(
            "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
        )
        return {row[0]: row[1:] for row in rows}

    def slide_to(self, clock):
        slider = self.view.locator("#time")
        slider.press("Home")
        slider.evaluate(_SLIDE, clock)
        assert self.text("#clock") == clock

    def picture(self):
        self.page.mouse.move(0, 0)
        self.view.evaluate("mobilityMap.ready.then(() => new Promise(requestAnimationFrame))")
        return self.view.locator("#map").screenshot()

    def hover(self, x, y):
        """The tooltip's title and values at a point of the map, in metres."""
        self.picture()
        scales = "([x, y]) => [mobilityMap.frame.x_scale.compute(x), mobilityMap.frame.y_scale.compute(y)]"
        left, top = self.view.evaluate(scales, [x, y])
        box = self.view.locator("#map").bounding_box()
        self.page.mouse.move(box["x"] + left, box["y"] + top)
        title, *rows = self.view.locator(".values:visible").first.inner_text().splitlines()
        numbers = [float(value.replace(",", "").replace("−", "-")) for value in rows[1::2]]
        return title, dict(zip(rows[::2], numbers, strict=True))


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test afterwards if that logged an error or a warning."""
    visits = []

    def open_page(path):
        visits.append(Visit(browser.new_page(viewport={"width": 1280, "height": 1100}), path.as_uri()))
        return visits[-1]

    yield open_page
    for each in visits:
        each.page.close()
    assert [problem for each in visits for problem in each.problems] == []

import shutil

import pytest

from mobility.report.stage import Report
from mobility.runs.run import load_run


@pytest.fixture(scope="session")
def reported(default_run, tmp_path_factory):
    """A copy of the default run, with the default report."""
    run = load_run(shutil.copytree(default_run.path, tmp_path_factory.mktemp("reported") / "run"))
    Report().write(run)
    return run


@pytest.fixture
def small_run(pipeline, tmp_path):
    """Makes a run with few movers and no report."""
    return lambda *overrides: pipeline("sampler.K=500", "verification=none", *overrides).run(tmp_path / "run")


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
        self.view.wait_for_function("window.mobilityMap")

    @property
    def fetched(self):
        return [url for url in self.requests[1:] if not url.startswith(("data:", "blob:"))]

    def text(self, selector):
        return self.view.locator(selector).text_content()

    def slide_to(self, clock):
        slider = self.view.locator("#time")
        slider.press("Home")
        for _ in range(int(slider.get_attribute("max"))):
            if self.text("#clock") != clock:
                slider.press("ArrowRight")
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
    assert [problem for each in visits for problem in each.problems] == []

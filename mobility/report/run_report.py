"""A run's figures and page."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

from mobility.report.basemap import Tiles
from mobility.report.data.scene import Scene
from mobility.report.figures.gallery import plates
from mobility.report.page.animation import page_data
from mobility.report.page.run_page import run_page
from mobility.report.publishing import publish
from mobility.runs import names
from mobility.runs.run import Run


def write_report(run: Run, *, slot: int, trajectories: int, tiles: Tiles | None, dpi: int) -> None:
    run.folder.require_free(names.REPORT)
    scene = Scene(run, slot)
    with run.reading(), ThreadPoolExecutor(1) as reader:
        _ = scene.ground.rings, scene.link_flows  # The figures and the page would each make their own.
        animation = cache(lambda: reader.submit(page_data, scene, trajectories=trajectories, tiles=tiles))
        illustrations = publish(run.folder, plates(scene), dpi, meanwhile=animation)
        page = run_page(run, illustrations, *animation().result())
    run.folder.write_text(names.REPORT, page)

"""`report.html`: one file that holds its data, its figures and its plotting library."""

import base64
import importlib.util
import io
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jinja2
import yaml
from PIL import Image

from mobility.config.clock import format_time
from mobility.report.basemap import Tiles
from mobility.report.figures.gallery import SECTIONS
from mobility.report.figures.style import counted, number
from mobility.report.page.animation import page_data
from mobility.report.scene import Scene
from mobility.runs.run import Run, region_name
from mobility.verification.verdict import SIGNIFICANCE

_ASSETS = Path(__file__).parent / "assets"
_BOKEH_BUNDLES = ("bokeh.min.js", "bokeh-api.min.js")
_LARGEST_IMAGE, _PREVIEW_PIXELS_PER_INCH = 120_000, 170
_WIDE_INCHES = 8


def write_page(scene: Scene, *, trajectories: int, tiles: Tiles | None) -> None:
    run = scene.run
    with ThreadPoolExecutor(2) as background:
        sections = _sections(run.path / "figures", background)
        data, omissions = page_data(scene, trajectories=trajectories, tiles=tiles)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    text = templates.get_template("page.html").render(
        name=run.name,
        region=region_name(run.config),
        period=_period(run),
        headlines=_headlines(run),
        metrics=run.metrics,
        significance=SIGNIFICANCE,
        notes=list(dict.fromkeys(run.record["notes"])),
        omissions=omissions,
        sections={title: list(images) for title, images in sections.items()},
        config=yaml.safe_dump(run.config, sort_keys=False, allow_unicode=True, default_flow_style=False),
        versions=run.record["versions"],
        data=data,
        libraries=_bokeh_scripts(),
    )
    with run.folder.writing("report.html") as partial:
        partial.write_text(text, encoding="utf-8")


def _bokeh_scripts() -> list[str]:
    """BokehJS from the installed package. The page drives it directly, which spares importing Bokeh."""
    package: Any = importlib.util.find_spec("bokeh")
    folder = Path(package.origin).parent / "server" / "static" / "js"
    return [(folder / bundle).read_text(encoding="utf-8") for bundle in _BOKEH_BUNDLES]


def _sections(folder: Path, background: Executor) -> dict[str, Iterator[dict[str, Any]]]:
    """The figures that were drawn, under their headings."""
    return {
        title: background.map(lambda picture: _image(folder / picture.file, picture.caption), drawn)
        for title, pictures in SECTIONS.items()
        if (drawn := [picture for picture in pictures if (folder / picture.file).exists()])
    }


def _image(path: Path, caption: str) -> dict[str, Any]:
    """A figure as a data address. A heavy one goes in as a lighter copy."""
    content, kind = path.read_bytes(), "png"
    with Image.open(path) as image:
        (width, height), dpi = image.size, image.info["dpi"][0]
        if len(content) > _LARGEST_IMAGE:
            buffer, factor = io.BytesIO(), max(1, int(dpi // _PREVIEW_PIXELS_PER_INCH))
            image.reduce(factor).save(buffer, "WEBP", quality=85, method=0)
            content, kind = buffer.getvalue(), "webp"
    return {
        "file": path.name,
        "caption": caption,
        "source": f"data:image/{kind};base64,{base64.b64encode(content).decode()}",
        "width": width,
        "height": height,
        "wide": width / dpi > _WIDE_INCHES,
    }


def _period(run: Run) -> str:
    time = run.time
    start = f"{time.first.day} {time.first:%B %Y, %H:%M}" + (f" ({time.zone})" if time.zone else "")
    return f"{counted(len(time.timeline), 'step')} of {time.step_minutes:g} min from {start}"


def _headlines(run: Run) -> list[tuple[str, str]]:
    metrics = run.metrics
    peak = format_time(round(3600 * metrics["peak_core_hour"]))
    headlines = [
        (f"{run.movers:,}", "mover" if run.movers == 1 else "movers"),
        (f"{metrics['cells']:,.0f}", f"cells, about {number(run.network.cells.diameter_km)} km across"),
        (f"{metrics['edges']:,.0f}", f"directed edges, {counted(metrics['hubs'], 'hub')}"),
        (f"{number(100 * metrics['peak_core_share'])}%", f"in the core at its peak, {peak}"),
        (f"{number(metrics['mean_daily_distance_km'])} km", "a mover a day, on average"),
    ]
    if "heldout_cpc" in metrics:
        headlines.append((f"{metrics['heldout_cpc']:.3f}", "common part with the test days' trips"))
    return headlines

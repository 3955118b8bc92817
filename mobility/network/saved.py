"""`overlay=file`: a network from a run folder, or from a manifest of the paper's authors."""

from dataclasses import dataclass, replace
from pathlib import Path

import mobility.network
from mobility.config.defaults import defaults
from mobility.config.recording import Config, flatten
from mobility.files.text import existing_path
from mobility.network.network import Network
from mobility.space.grids.grid import Grid
from mobility.space.regions.region import Region


@dataclass(frozen=True, kw_only=True)
class FileOverlay:
    """A saved network, which brings its own cells and centre. Of the region, only `core` applies.

    Parameters
    ----------
    path
        A run folder, or a manifest of the paper's authors.

    Examples
    --------
    >>> import mobility
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=10), measures=None, verification=None).run("first")
    >>> len(mobility.Pipeline(overlay=mobility.FileOverlay(path="first")).model().network.cells)
    99
    """

    path: str | Path

    def __post_init__(self) -> None:
        existing_path("overlay.path", self.path)

    def build(self, region: Region, grid: Grid) -> Network:
        path = Path(self.path).expanduser()
        if path.is_dir() or path.suffix.lower() == ".parquet":
            network = mobility.network.read_network(path if path.is_dir() else path.parent)
        else:
            network = mobility.network.read_manifest(path)
        cells = region.with_places(network.cells) if isinstance(region, Region) else network.cells
        cells = cells if region.core is None else cells.centered(cells.center, region.core)
        return replace(network, cells=cells)


def region_name(config: Config) -> str | None:
    """What a run's region is called: its own name, or else that of the file from which its cells come."""
    name: str | None = config["region"].get("name")
    if config["overlay"].get("_target_") == f"mobility.{FileOverlay.__name__}":
        # A saved network may lie anywhere, so the default name says nothing of it.
        return Path(config["overlay"]["path"]).stem if name == defaults("region/atlanta")["name"] else name
    if name is None and config["region"].get("_target_") == "mobility.DataRegion":
        settings = dict(flatten(config))
        keys = ("dynamics.data.path", "dynamics.residents", "region.data.places", "grid.path", "movers.homes")
        paths = (path for key in keys if isinstance(path := settings.get(key), str))
        return next((Path(path).name.partition(".")[0] for path in paths), None)
    return name

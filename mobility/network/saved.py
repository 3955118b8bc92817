"""`overlay=file`: a network from a run folder, or from a manifest of the paper's authors."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mobility.errors import InputError
from mobility.files.text import existing_path, read_text
from mobility.network.network import SECONDARY, Network
from mobility.space.grid import Grid
from mobility.space.hexagons import H3Grid
from mobility.space.regions import Region


@dataclass(frozen=True, kw_only=True)
class FileOverlay:
    """The file brings its own cells and centre. Of the region, only `core` applies."""

    path: str | Path

    def __post_init__(self) -> None:
        existing_path("overlay.path", self.path)

    def build(self, region: Region, grid: Grid) -> Network:
        from mobility.network.tables import read_network

        path = Path(self.path).expanduser()
        if path.is_dir() or path.suffix.lower() == ".parquet":
            network = read_network(path if path.is_dir() else path.parent)
        else:
            network = read_manifest(path)
        if region.core is None:
            return network
        return replace(network, cells=network.cells.centered(network.cells.center, region.core))


def read_manifest(path: Path) -> Network:
    try:
        return _from_manifest(json.loads(read_text(path)), path)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(
            f"overlay.path={path} is not a whole network manifest ({type(error).__name__}: {error}). Give a run "
            "folder, or JSON with H3 cells under nodes, a center_cell, and edges under edges.AM."
        ) from error


def _from_manifest(manifest: Any, path: Path) -> Network:
    import h3

    nodes = {cell.strip().lower(): node for cell, node in manifest["nodes"].items()}
    if not all(h3.is_valid_cell(cell) for cell in nodes):
        raise ValueError("its nodes are not H3 cells")
    cells = H3Grid(resolution=h3.get_resolution(next(iter(nodes)))).connect(list(nodes))
    position = {cell: index for index, cell in enumerate(cells.ids.tolist())}
    edges = manifest["edges"]["AM"]

    def column(name: str) -> Any:
        return np.array([edge[name] for edge in edges], dtype=float)

    def ends(name: str) -> Any:
        return [position[edge[name].strip().lower()] for edge in edges]

    return Network.from_edges(
        cells.centered(position[manifest["center_cell"].strip().lower()], manifest.get("core_cells")),
        source=str(path),
        is_hub=np.array([int(nodes[cell]["is_hub"]) for cell in position], dtype=bool),
        potential=np.array([nodes[cell]["T"] for cell in position], dtype=float),
        origin=ends("start_h3"),
        destination=ends("end_h3"),
        direction=np.sign(column("delta_T")),
        is_backbone=column("hub_backbone"),
        is_metro=column("is_metro"),
        feeder=np.minimum(column("feeder_label"), SECONDARY),
    )

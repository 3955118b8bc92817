"""Reading a network from the JSON manifest that the program of the paper's authors writes."""

import json
from pathlib import Path

import h3
import numpy as np

from mobility.compute.arrays import Floats
from mobility.config.recording import Config
from mobility.errors import InputError
from mobility.files.text import read_text
from mobility.network.network import SECONDARY, Network
from mobility.space.grids.hexagons import H3Grid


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


def _from_manifest(manifest: Config, path: Path) -> Network:
    nodes = {cell.strip().lower(): node for cell, node in manifest["nodes"].items()}
    if not all(h3.is_valid_cell(cell) for cell in nodes):
        raise ValueError("its nodes are not H3 cells")
    cells = H3Grid(resolution=h3.get_resolution(next(iter(nodes)))).connect(list(nodes))
    position = {cell: index for index, cell in enumerate(cells.ids.tolist())}
    edges = manifest["edges"]["AM"]

    def column(name: str) -> Floats:
        return np.array([edge[name] for edge in edges], dtype=float)

    def ends(name: str) -> list[int]:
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

"""Networks on disk.

A run writes three Parquet tables: nodes, edges, and the shapes of the cells. The program of the paper's authors
writes a JSON manifest, which is only read here.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import cast

import h3
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import shapely
from numpy.typing import NDArray

from mobility.compute.arrays import Floats, Ints
from mobility.config.recording import Config
from mobility.errors import InputError, enough_resources, listing
from mobility.files.output.parquet import Column, labels
from mobility.files.text import read_text
from mobility.network.network import EDGE_ROLES, SECONDARY, Network
from mobility.space.cells import Cells
from mobility.space.geometry.outlines import Outlines
from mobility.space.grids.hexagons import H3Grid

FORMAT_VERSION = 1
_METADATA_KEY = b"markov-mobility"


def write_network(network: Network, folder: Path) -> None:
    """Write `nodes.parquet`, `edges.parquet` and `cells.parquet`, which has the outlines and the format version."""
    cells = network.cells
    ids = pa.array(cells.ids)
    cell = labels(np.arange(len(cells)), ids)
    nodes: dict[str, Column | NDArray[np.generic]] = {
        "cell": cell,
        "lat": cells.lat,
        "lng": cells.lng,
        "is_center": cells.is_core,
        "is_hub": network.is_hub,
        "potential": network.potential,
    }
    edges = {
        "origin": labels(network.origin, ids),
        "destination": labels(network.destination, ids),
        **{name: getattr(network, name) for name in ("distance_km", *EDGE_ROLES)},
    }
    first_neighbor = np.searchsorted(cells.adjacent[:, 0], np.arange(len(cells) + 1)).astype(np.int32)
    neighbors = pa.array(cells.ids[cells.adjacent[:, 1]], pa.string())
    shapes: dict[str, Column] = {
        "cell": cell,
        "outline": pa.array(shapely.to_wkb(cells.outlines), pa.binary()),
        "later_neighbors": pa.ListArray.from_arrays(first_neighbor.tolist(), neighbors),
    }
    if cells.are_zones:
        shapes["diameter_km"] = pa.array(cells.diameters_km)
    metadata = {
        "format_version": FORMAT_VERSION,
        "center": cells.ids[cells.center],
        "diameter_km": cells.diameter_km,
        **({} if cells.is_bridge is None else {"bridges": np.flatnonzero(cells.is_bridge).tolist()}),
    }
    pq.write_table(pa.Table.from_pydict(nodes), folder / "nodes.parquet")
    pq.write_table(pa.table(edges), folder / "edges.parquet")
    pq.write_table(pa.table(shapes, metadata={_METADATA_KEY: json.dumps(metadata)}), folder / "cells.parquet")


def read_network(folder: Path, *, written: Network | None = None) -> Network:
    """Load the network in a run folder. If it was just `written` from memory, only its cells are read."""
    try:
        with enough_resources(folder):
            return _read(folder, written)
    except (OSError, KeyError, TypeError, pa.ArrowException) as error:
        raise InputError(
            f"{folder} does not hold a whole network ({type(error).__name__}: {error}). It needs the "
            "nodes.parquet, edges.parquet and cells.parquet of one run."
        ) from error


def _read(folder: Path, written: Network | None) -> Network:
    """The network in a folder's nodes, cells and edges tables. Unknown cells and later formats are refused."""
    nodes, shapes = (pq.read_table(folder / f"{name}.parquet") for name in ("nodes", "cells"))
    metadata = json.loads(shapes.schema.metadata[_METADATA_KEY])
    if metadata["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} holds a network of a later format. Upgrade markov-mobility to open it.")
    ids = np.array(shapes["cell"].to_pylist())

    def indices(column: "pa.ChunkedArray[pa.StringScalar] | pa.StringArray") -> Ints:
        names = column.cast(pa.string())
        found = pc.index_in(names, pa.array(ids, pa.string()))
        if found.null_count:
            unknown = listing(names.filter(found.is_null()).unique().to_pylist())
            raise InputError(f"{folder} names cells that cells.parquet lacks: {unknown}. Remove them.")
        return np.asarray(found.to_numpy(), np.int64)

    order = indices(nodes["cell"])
    if not np.array_equal(np.sort(order), np.arange(len(ids))):
        raise InputError(
            f"{folder}/nodes.parquet must list each cell of cells.parquet once. Restore its rows."
        )
    nodes = nodes.take(np.argsort(order))
    neighbors = cast("pa.ListArray[pa.StringScalar]", shapes["later_neighbors"].combine_chunks())
    later = indices(cast("pa.StringArray", neighbors.flatten()))
    are_zones = "diameter_km" in shapes.column_names
    cells = Cells(
        ids=ids,
        lat=nodes["lat"].to_numpy(),
        lng=nodes["lng"].to_numpy(),
        diameter_km=metadata["diameter_km"],
        adjacent=np.column_stack([neighbors.value_parent_indices().to_numpy(), later]),
        shapes=Outlines(ids, shapely.from_wkb(shapes["outline"].to_numpy()), may_overlap=are_zones),
        center=int(np.searchsorted(ids, metadata["center"])),
        is_core=nodes["is_center"].to_numpy().astype(bool),
        zone_diameters_km=shapes["diameter_km"].to_numpy() if are_zones else None,
        is_bridge=np.isin(np.arange(len(later)), metadata["bridges"]) if "bridges" in metadata else None,
    )
    if written:
        return replace(written, cells=cells)
    edges = pq.read_table(folder / "edges.parquet")
    return Network.from_edges(
        cells,
        source=str(folder),
        is_hub=nodes["is_hub"].to_numpy(),
        potential=nodes["potential"].to_numpy(),
        origin=indices(edges["origin"]),
        destination=indices(edges["destination"]),
        **{name: edges[name].to_numpy() for name in EDGE_ROLES},
    )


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

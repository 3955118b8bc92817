"""A network as three Parquet tables: nodes, edges, and the shapes of the cells."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from mobility.compute.arrays import Floats, Ints, Strings
from mobility.errors import InputError, listing
from mobility.files.parquet import labels
from mobility.network.network import Network
from mobility.space.cells import Cells

FORMAT_VERSION = 1
_METADATA_KEY = b"markov-mobility"


@dataclass(frozen=True, eq=False)
class StoredShapes:
    """Cell outlines read from a file, so that a saved network needs no grid."""

    ids: Strings
    polygons: Any

    def outlines(self, ids: Sequence[str]) -> Any:
        return self.polygons[np.searchsorted(self.ids, ids)]

    def locate(self, lat: Floats, lng: Floats) -> list[str]:
        tree = shapely.STRtree(self.polygons)
        found = np.full(len(lat), len(self.ids))
        for turn in (-360, 0, 360):
            point, cell = tree.query(shapely.points(lng + turn, lat), predicate="intersects")
            np.minimum.at(found, point, cell)
        return list(np.append(self.ids, "")[found].tolist())


def write_network(network: Network, folder: Path) -> None:
    cells = network.cells
    ids = pa.array(cells.ids)
    cell = labels(np.arange(len(cells)), ids)
    nodes = {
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
        **{
            name: getattr(network, name)
            for name in ("distance_km", "direction", "is_backbone", "is_metro", "feeder")
        },
    }
    first_neighbor = np.searchsorted(cells.adjacent[:, 0], np.arange(len(cells) + 1)).astype(np.int32)
    shapes = {
        "cell": cell,
        "outline": pa.array(shapely.to_wkb(cells.outlines), pa.binary()),
        "later_neighbors": pa.ListArray.from_arrays(first_neighbor, ids.take(cells.adjacent[:, 1])),
    }
    facts = {
        "format_version": FORMAT_VERSION,
        "center": cells.ids[cells.center],
        "diameter_km": cells.diameter_km,
    }
    pq.write_table(pa.table(nodes), folder / "nodes.parquet")
    pq.write_table(pa.table(edges), folder / "edges.parquet")
    pq.write_table(pa.table(shapes, metadata={_METADATA_KEY: json.dumps(facts)}), folder / "cells.parquet")


def read_network(folder: Path) -> Network:
    try:
        return _read(folder)
    except (OSError, KeyError, TypeError, pa.ArrowException) as error:
        raise InputError(
            f"{folder} does not hold a whole network ({type(error).__name__}: {error}). It needs the "
            "nodes.parquet, edges.parquet and cells.parquet of one run."
        ) from error


def _read(folder: Path) -> Network:
    nodes, edges, shapes = (pq.read_table(folder / f"{name}.parquet") for name in ("nodes", "edges", "cells"))
    facts = json.loads(shapes.schema.metadata[_METADATA_KEY])
    if facts["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} holds a network of a later format. Upgrade markov-mobility to open it.")
    ids = np.array(shapes["cell"].to_pylist())

    def indices(column: Any) -> Ints:
        names = np.array(column.to_pylist(), dtype=str)
        if len(unknown := np.setdiff1d(names, ids)):
            raise InputError(
                f"{folder} names cells that cells.parquet lacks: {listing(unknown)}. Remove them."
            )
        return np.searchsorted(ids, names)

    order = indices(nodes["cell"])
    if not np.array_equal(np.sort(order), np.arange(len(ids))):
        raise InputError(
            f"{folder}/nodes.parquet must list each cell of cells.parquet once. Restore its rows."
        )
    nodes = nodes.take(np.argsort(order))
    neighbors = shapes["later_neighbors"].combine_chunks()
    cells = Cells(
        ids=ids,
        lat=nodes["lat"].to_numpy(),
        lng=nodes["lng"].to_numpy(),
        diameter_km=facts["diameter_km"],
        adjacent=np.column_stack([neighbors.value_parent_indices().to_numpy(), indices(neighbors.flatten())]),
        shapes=StoredShapes(ids, shapely.from_wkb(shapes["outline"].to_numpy())),
        center=int(np.searchsorted(ids, facts["center"])),
        is_core=nodes["is_center"].to_numpy().astype(bool),
    )
    return Network.from_edges(
        cells,
        source=str(folder),
        is_hub=nodes["is_hub"].to_numpy(),
        potential=nodes["potential"].to_numpy(),
        origin=indices(edges["origin"]),
        destination=indices(edges["destination"]),
        **{name: edges[name].to_numpy() for name in ("direction", "is_backbone", "is_metro", "feeder")},
    )

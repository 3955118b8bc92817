"""The network as a manifest of the paper's authors, which `overlay=file` reads back."""

from pathlib import Path

import h3
import numpy as np
import pandas as pd

from mobility.compute.limits import require_memory
from mobility.errors import InputError
from mobility.export.formats import Format
from mobility.files.output.owned import dump_json
from mobility.network.network import Network
from mobility.runs.run import Run

_GEOMETRIC_TOLERANCE_KM = 0.5
_BYTES_PER_EDGE = 4000


def write_manifest(run: Run, path: Path) -> None:
    network, cells = run.network, run.network.cells
    ids, center, count = cells.ids.tolist(), cells.center, len(network.origin)
    if not all(len(cell) == 15 and h3.is_valid_cell(cell) for cell in ids):
        raise InputError(
            f"A manifest holds only H3 cells, and this run has cells such as {ids[center]}. Export graphml, "
            "or give the run folder itself to overlay.path."
        )
    require_memory(count * _BYTES_PER_EDGE, f"A manifest of {count:,} edges", "Read edges.parquet instead.")
    nodes = {
        "lat": cells.lat,
        "lon": cells.lng,
        "is_hub": network.is_hub.astype(int),
        "is_center": (np.arange(len(ids)) == center).astype(int),
        "T": network.potential,
    }
    edges = _edges(network).to_dict("records")
    manifest = {
        "seed": run.config["overlay"].get("seed"),
        "region": run.name,
        "h3_resolution": h3.get_resolution(ids[center]),
        "edge_direction_mode": "potential",
        "geom_center_mode": "h3",
        "geom_center_h3": ids[center],
        "geom_tol_km": _GEOMETRIC_TOLERANCE_KM,
        "center_anchor": {"lat": cells.lat[center], "lon": cells.lng[center]},
        "center_cell": ids[center],
        "core_cells": cells.ids[cells.is_core].tolist(),
        "hubs": {"h3": {hub: {"attr": 1.0} for hub in cells.ids[network.is_hub].tolist()}},
        "potentials": {
            "T_hops": dict(zip(ids, network.potential.tolist(), strict=True)),
            "centers": [ids[center]],
        },
        "nodes": pd.DataFrame(nodes, index=ids).to_dict("index"),
        "edges": {"AM": edges, "PM": edges, "preferred": {"AM": [], "PM": []}},
    }
    dump_json(path, manifest)


def _edges(network: Network) -> pd.DataFrame:
    cells, count = network.cells, len(network.origin)
    origin, destination = cells.ids[network.origin], cells.ids[network.destination]
    closer_km = cells.km_from_center[network.origin] - cells.km_from_center[network.destination]
    return pd.DataFrame(
        {
            "start_h3": origin,
            "end_h3": destination,
            "origin": origin,
            "dest": destination,
            "w_norm": np.ones(count),
            "delta_T": network.direction,
            "delta_geom": np.sign(closer_km).astype(int) * (np.abs(closer_km) > _GEOMETRIC_TOLERANCE_KM),
            "delta_geom_km": closer_km,
            "am_pref": np.zeros(count, int),
            "pm_pref": np.zeros(count, int),
            "is_metro": network.is_metro.astype(int),
            "feeder_label": network.feeder,
            "overlay_flag": np.ones(count, int),
            "hub_backbone": network.is_backbone.astype(int),
        }
    )


FORMATS = {"manifest": Format("manifest.json", "the network as the authors' manifest", write_manifest)}

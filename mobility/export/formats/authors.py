"""The paper's authors' formats: CSV on the local clock, and a network manifest, which `overlay=file` reads back."""

from collections.abc import Iterator
from pathlib import Path

import h3
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mobility.compute.limits import require_memory
from mobility.compute.progress import track
from mobility.errors import InputError
from mobility.export import rows
from mobility.export.formats import Format
from mobility.files.output.owned import dump_json
from mobility.movers.plan import STATISTICS
from mobility.network.network import Network
from mobility.runs.hops import MoverIds, chosen_movers, hop_count, read_hops
from mobility.runs.run import Run

_DECIMALS = 4
_ID_DIGITS = 6
_GEOMETRIC_TOLERANCE_KM = 0.5
_BYTES_PER_EDGE = 4000


def write_od(run: Run, path: Path) -> None:
    cells = rows.CellColumns(run)
    pieces = (
        {**_cell_and_time_columns(od, cells), "trip_count": od["trip_count"], **_rounded(od, *STATISTICS)}
        for od in rows.od_rows(run)
    )
    rows.write_csv(run, path, pieces)


def write_hops(run: Run, path: Path, movers: MoverIds) -> None:
    chosen, cells = chosen_movers(run, movers), rows.CellColumns(run)

    def pieces() -> Iterator[rows.Columns]:
        for hops in track(read_hops(run, chosen), "Exporting"):
            number = pc.utf8_lpad(pa.array(hops["pep_id"].to_numpy() + 1).cast(pa.string()), _ID_DIGITS, "0")
            yield {
                "PEP_ID": pc.utf8_replace_slice(number, 0, 0, "P"),
                **_cell_and_time_columns(hops, cells),
                **_rounded(hops, "length_m", "travel_time_min"),
            }

    rows.require_room(path, hop_count(run, chosen))
    rows.write_csv(run, path, pieces())


def _cell_and_time_columns(batch: pa.RecordBatch, cells: rows.CellColumns) -> rows.Columns:
    # A batch holds few different times, and formatting one is slow.
    times = batch["time"].dictionary_encode()
    clocks = times.dictionary.to_pylist()
    return {
        "start_h3": cells.text(batch["origin"]),
        "end_h3": cells.text(batch["destination"]),
        "date": pa.array([f"{clock:%Y%m%d}" for clock in clocks], pa.string()).take(times.indices),
        "time": pa.array([f"{clock:%H:%M:%S}" for clock in clocks], pa.string()).take(times.indices),
    }


def _rounded(batch: pa.RecordBatch, *names: str) -> rows.Columns:
    """The named columns, rounded, with nulls for NaN."""
    values = {name: batch[name].to_numpy(zero_copy_only=False).astype(float) for name in names}
    return {name: pa.array(np.round(values[name], _DECIMALS), from_pandas=True) for name in names}


def write_manifest(run: Run, path: Path) -> None:
    """Write the network's nodes and edges as the authors' JSON. Cells other than H3's are refused."""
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


FORMATS = {
    "pep_od": Format("pep_od.csv", "OD rows in the columns of the paper's authors", write_od),
    "pep_raw": Format("pep_raw.csv", "hops in the authors' columns", write_hops),
    "manifest": Format("manifest.json", "the network as the authors' manifest", write_manifest),
}

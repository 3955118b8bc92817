"""The formats, and writing one of them whole or not at all."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mobility.config import checks
from mobility.errors import ConfigError, MobilityError
from mobility.export import authors, dense, geometry, graph, manifest, points
from mobility.export.rows import Movers
from mobility.files.atomic import replacing
from mobility.runs.run import Run


@dataclass(frozen=True)
class Format:
    """`write` takes a run and a path, and also `movers` if the format is `by_mover`."""

    file_name: str
    purpose: str
    write: Callable[..., None]
    by_mover: bool = False


FORMATS = {
    "pep_od": Format("pep_od.csv", "OD rows in the columns of the paper's authors", authors.write_od),
    "pep_raw": Format("pep_raw.csv", "hops in the authors' columns", authors.write_hops, by_mover=True),
    "manifest": Format("manifest.json", "the network as the authors' manifest", manifest.write_manifest),
    "cells_geojson": Format(
        "cells.geojson", "cell outlines", partial(geometry.write_geojson, geometry.cells)
    ),
    "edges_geojson": Format(
        "edges.geojson", "edges as lines", partial(geometry.write_geojson, geometry.edges)
    ),
    "cells_geoparquet": Format(
        "cells.parquet", "cell outlines", partial(geometry.write_geoparquet, geometry.cells)
    ),
    "edges_geoparquet": Format(
        "edges.parquet", "edges as lines", partial(geometry.write_geoparquet, geometry.edges)
    ),
    "graphml": Format("network.graphml", "the network as a directed graph", graph.write_graphml),
    "skmob_trajectories": Format(
        "skmob_trajectories.csv", "points for scikit-mobility", points.write_skmob, by_mover=True
    ),
    "skmob_flows": Format("skmob_flows.csv", "flows for scikit-mobility", points.write_flows),
    "skmob_tessellation": Format(
        "skmob_tessellation.geojson",
        "the tiles of those flows",
        partial(geometry.write_geojson, geometry.tiles),
    ),
    "trackintel": Format(
        "positionfixes.csv", "positionfixes for trackintel", points.write_trackintel, by_mover=True
    ),
    "dense": Format("dense.npz", "each M_t, their daily mean and Q, for small grids", dense.write_dense),
}


def export(run: Run, format: str, path: str | Path | None = None, *, movers: Movers = None) -> Path:
    """Write one file and return its path.

    `path` is a file or a folder, by default `exports/` in the run's folder. A CSV file whose name ends in .gz
    is compressed. `movers` are the `pep_id`s to keep, in the formats that follow single movers.
    """
    name = checks.choice("format", format, tuple(FORMATS))
    chosen = FORMATS[name]
    require_by_mover(name, movers)
    target = _target(run, name, path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as unfinished:
            chosen.write(run, unfinished, **({"movers": movers} if chosen.by_mover else {}))
    except OSError as error:
        raise MobilityError(
            f"{target} was not written: {error}. Check free space and permissions, or choose another path."
        ) from error
    return target


def require_by_mover(name: str, movers: Movers) -> None:
    if movers is not None and not FORMATS[name].by_mover:
        fitting = ", ".join(other for other in FORMATS if FORMATS[other].by_mover)
        raise ConfigError(
            "movers", movers, f"{name} does not follow single movers. Only these do: {fitting}."
        )


def names_a_folder(path: str | Path) -> bool:
    return Path(path).expanduser().is_dir() or not Path(path).suffix or str(path).endswith("/")


def _target(run: Run, name: str, path: str | Path | None) -> Path:
    exports, default = run.path / "exports", Path(FORMATS[name].file_name)
    target = exports if path is None else Path(path).expanduser()
    if path is None or names_a_folder(path):
        target /= default
    endings = (".csv", ".csv.gz") if default.suffix == ".csv" else (default.suffix,)
    if not target.name.lower().endswith(endings):
        raise ConfigError("path", path, f"give a folder, or a file name that ends in {' or '.join(endings)}.")
    folders = target.resolve().parents
    if run.path in folders and exports not in folders and target.exists():
        raise ConfigError(
            "path", path, f"that would replace the run's {target.name}. Write to {exports} instead."
        )
    return target

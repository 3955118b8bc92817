"""Finding the files that `data.path` names, and opening their lists, matrices, sheets and tracks as tables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from mobility.errors import listing
from mobility.files.open_matrix import open_matrix
from mobility.files.open_table import open_table, sheet_names
from mobility.files.sources import Source, is_in_memory
from mobility.files.tables.options import TABLE_SUFFIXES, TableOptions
from mobility.files.tables.table import Table
from mobility.notes import Notes
from mobility.space.places.geofiles import read_features
from mobility.space.places.place_file import PlaceFile
from mobility.trips.settings import TripSettings
from mobility.trips.times.periods import is_period

# Tracks often come as points in a GIS file.
GEOMETRY_SUFFIXES = (".gpkg", ".geojson", ".shp", ".fgb")


@dataclass(frozen=True)
class Sheet:
    """One open table. `period` is its sheet's or file's name, if that names a period.

    `run` is the run folder that holds it, if it is the output of a run. `file` tells it from the others of a folder.
    """

    table: Table
    period: str | None = None
    run: Path | None = None
    file: str | None = None


def table_options(data: TripSettings, notes: Notes) -> TableOptions:
    given = {
        name: getattr(data, name) for name in ("encoding", "sheet", "header", "decimal", "rows", "lookup")
    }
    return TableOptions(**given, notes=notes)


def sources(data: TripSettings) -> list[Source]:
    """The files that `data.path` names, or its table in memory."""
    return [data.source] if is_in_memory(data.source) else list(data.files())


def open_sheets(
    source: Source, data: TripSettings, notes: Notes, *, one_of_several: bool = False
) -> Iterator[Sheet]:
    """Yield a file's table, or every sheet of a workbook that is named after a period.

    If the file is `one_of_several`, its name may give its period too, as in od_AM.csv.
    """
    options = table_options(data, notes)
    names = [] if data.sheet is not None else sheet_names(source)
    periods = [name for name in names if is_period(name, data.periods)]
    if len(periods) > 1 or (periods and periods == names):
        for name in periods:
            table = _open(source, replace(options, sheet=name))
            if name == periods[0] and (others := [name for name in names if name not in periods]):
                table.remarks.append(
                    f"The sheets {listing(periods)} are read as periods, without {listing(others)}."
                )
            yield Sheet(table, name)
        return
    labels, run = [data.sheet] if data.sheet else [], None
    if isinstance(source, Path):
        stem = source.name.partition(".")[0]
        labels += [stem, stem.replace("-", "_").rpartition("_")[2]] if one_of_several else []
        run = source.parent if source.with_name("run.json").exists() else None
    period = next((label for label in labels if is_period(label, data.periods)), None)
    yield Sheet(_open(source, options), period, run)


def ignored_files(data: TripSettings) -> list[str]:
    """The names in the folder `data.path` that are not read, apart from places, weights and hidden files."""
    if not isinstance(data.path, str | Path):
        return []
    folder = Path(data.path).expanduser()
    if not folder.is_dir() or (folder / "run.json").exists():
        return []
    return [
        f"{entry.name}/" if entry.is_dir() else entry.name
        for entry in sorted(folder.iterdir())
        if not entry.name.startswith((".", "~$", "_"))
        and (entry.is_dir() or entry.suffix.lower() not in TABLE_SUFFIXES)
        and entry.resolve() not in data.other_files()
    ]


def _open(source: Source, options: TableOptions) -> Table:
    """Open a GIS file, a matrix or a plain table. A matrix gives a row for each pair of zones."""
    if isinstance(source, Path) and source.suffix.lower() in GEOMETRY_SUFFIXES:
        layer = None if options.sheet is None else str(options.sheet)
        file = PlaceFile("data.path", source, options.notes, encoding=options.encoding, layer=layer)
        table = open_table(read_features(file), TableOptions(notes=options.notes))
        table.name = str(source)
        return table
    return open_matrix(source, options) or open_table(source, options)

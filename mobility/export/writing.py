"""Writing one export, whole or not at all."""

import logging
from collections.abc import Collection
from pathlib import Path

from mobility.config import checks
from mobility.errors import ConfigError, InputError, MobilityError
from mobility.export.formats import DAY, FORMATS
from mobility.files.output.owned import OwnedFolder
from mobility.runs import names
from mobility.runs.hops import MoverIds
from mobility.runs.run import Run

log = logging.getLogger(__name__)
_COMPRESSIBLE = (".csv", ".xml")


def export(
    run: Run,
    format: str,
    path: str | Path | None = None,
    *,
    movers: MoverIds = None,
    overwrite: bool = False,
    **options: object,
) -> Path:
    """Write one file and return its path.

    Parameters
    ----------
    run
        The run to export.
    format
        A name from docs/exports.md, such as "trips" or "cells_geojson".
    path
        A file or a folder, by default `exports/` in the run's folder. A CSV or XML file whose name ends in .gz
        is compressed.
    movers
        The `pep_id`s to keep, in the formats that follow single movers. None keeps all.
    overwrite
        Whether to replace a file that this program did not write, or that has changed since.
    options
        The format's own options, such as `crs` for "matsim".

    Examples
    --------
    >>> import mobility
    >>> from mobility.export import export
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=100)).run()
    >>> export(run, "trips", movers=range(10)).name
    'trips.csv'
    """
    name = checks.choice("format", format, tuple(FORMATS))
    chosen = FORMATS[name]
    require_options(name, movers, options)
    if (day := options.pop("day", None)) is not None:
        run = run.on(str(day))
    elif DAY in chosen.options and run.has("calendar") and not chosen.has_every_day:
        log.warning("%s has the weekday. For another kind of day, add --day saturday or --day sunday.", name)
    target = _target(run, name, path, "" if day is None else f"{day}_".lower())
    is_default = target.parent.resolve() == run.path / names.EXPORTS
    folder = OwnedFolder(target.parent, before_journals=names.FIRST_EXPORTS if is_default else ())
    if not overwrite and folder.foreign(target.name):
        raise InputError(
            f"{target} exists, and this program did not write it, or it has changed since. Choose another "
            "path, or add --overwrite."
        )
    try:
        with run.reading(), folder.writing(target.name, amend=True) as unfinished:
            chosen.write(run, unfinished, **options, **({"movers": movers} if chosen.by_mover else {}))
    except OSError as error:
        raise MobilityError(
            f"{target} was not written: {error}. Check free space and permissions, or choose another path."
        ) from error
    return target


def require_options(name: str, movers: MoverIds, options: Collection[str]) -> None:
    """Refuse `movers` or an option that the format does not take."""
    if movers is not None and not FORMATS[name].by_mover:
        fitting = ", ".join(other for other in FORMATS if FORMATS[other].by_mover)
        raise ConfigError(
            "movers", movers, f"{name} does not follow single movers. Only these do: {fitting}."
        )
    for option in options:
        if name not in (fitting_formats := formats_with(option)):
            remedy = f"It is for {', '.join(fitting_formats)}." if fitting_formats else "Leave it out."
            raise MobilityError(f"The format {name} has no option {option}. {remedy}")


def formats_with(option: str) -> list[str]:
    return [name for name, entry in FORMATS.items() if option in (own.name for own in entry.options)]


def names_a_folder(path: str | Path) -> bool:
    return Path(path).expanduser().is_dir() or not Path(path).suffix or str(path).endswith("/")


def _target(run: Run, name: str, path: str | Path | None, prefix: str) -> Path:
    """The file to write. Refuses a wrong suffix, and a path that would replace one of a run's own files."""
    exports, default = run.path / names.EXPORTS, Path(prefix + FORMATS[name].file_name)
    target = exports if path is None else Path(path).expanduser()
    if path is None or names_a_folder(path):
        target /= default
    suffix = default.suffix
    endings = (suffix, f"{suffix}.gz") if suffix in _COMPRESSIBLE else (suffix,)
    if not target.name.lower().endswith(endings):
        raise ConfigError("path", path, f"give a folder, or a file name that ends in {' or '.join(endings)}.")
    place = target.resolve()
    in_a_run = any((folder / names.RECORD).exists() for folder in place.parents[:2])
    if in_a_run and place.parent.name != names.EXPORTS and target.exists():
        raise ConfigError(
            "path", path, f"that would replace the run's {target.name}. Write to {exports} instead."
        )
    return target

"""Two runs compared: `comparison.html` has their settings and metrics side by side, and what changes from A to B."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import mobility
from mobility.config.recording import Config, describe, flatten
from mobility.errors import InputError
from mobility.files.output.owned import OwnedFolder
from mobility.notes import Notes
from mobility.passwords import without_password
from mobility.report.data.changes import Changes, Days, ExpectedDay, joined_geometry
from mobility.report.figures.change_figures import figure_specs
from mobility.report.figures.png import EmbeddedFigure, publish
from mobility.report.page.document import render_page
from mobility.report.text import MAIN_METRICS, counted, is_sampled, number, one_line, signed
from mobility.runs import names
from mobility.runs.run import Run
from mobility.timeline import format_time

PAGE = "comparison.html"
_TABLES = names.table("*_change")
_MOST_SETTINGS = 20
_MOST_CELLS = 10
_ABSENT, _ROUNDING = "—", 1e-9


def write_comparison(a: Run, b: Run, path: Path, *, flow_second: int, dpi: int) -> Path:
    """Write the page, its figures and the tables of changes into the folder `path`, and return the page's path."""
    if (path / names.RECORD).exists() or (path / names.SWEEP).exists():
        raise InputError(f"{path} holds a run or a sweep. Give the comparison a folder of its own.")
    sizes = _populations(a, b) or [a.movers, a.movers]
    days = ExpectedDay.of(a, sizes[0]), ExpectedDay.of(b, sizes[1])
    geometry = joined_geometry(days[0].geometry, days[1].geometry)
    changes = Changes(days, geometry) if geometry else None
    tables = {names.table(name): table for name, table in changes.tables().items()} if changes else {}
    folder = OwnedFolder(path)
    folder.require_free(PAGE, *tables)
    notes = Notes()
    for text in _adjustments(a, b, changes):
        notes.warn(text)
    figures = publish(folder, figure_specs(days, changes, flow_second), dpi, notes)
    folder.remove(_TABLES, keep=tables)
    for name, table in tables.items():
        with folder.writing(name) as partial:
            table.to_parquet(partial, index=False)
    folder.write_text(PAGE, _page((a, b), days, changes, figures))
    return path / PAGE


def _populations(a: Run, b: Run) -> list[float] | None:
    """How many people each run stands for, if both take that from data."""
    known = []
    for run in (a, b):
        has_homes = run.has_residents and run.config["movers"].get("homes")
        known.append(run.metrics.get("residents" if has_homes else "population", 0))
    return known if all(known) else None


def _adjustments(a: Run, b: Run, changes: Changes | None) -> Iterator[str]:
    """A sentence for each thing that was done to make the two runs comparable."""
    if people := _populations(a, b):
        yield (
            f"The figures scale each run to its own population, {people[0]:,.0f} in A and {people[1]:,.0f} in B, "
            "however many movers were sampled."
        )
    elif a.movers != b.movers:
        yield (
            f"B's {counted(b.movers, 'mover')} are scaled to A's {a.movers:,}, so that the figures show how "
            "people are distributed and not how many were sampled. The metrics are each run's own."
        )
    if changes is None:
        yield (
            "There are no maps, because the runs are on different cells. For maps, give both runs the same "
            "region and grid."
        )
        return
    if (a.time.step_seconds, a.time.offset_seconds) != (b.time.step_seconds, b.time.offset_seconds):
        yield (
            f"The runs have different steps, so the maps use one run's steps of {changes.time.step_minutes:g} "
            "minutes, and spread the other's changes evenly within each of its own."
        )
    only_a, only_b = (len(changes.geometry) - len(day.geometry) for day in changes.days[::-1])
    if only_a or only_b:
        yield (
            f"A has {counted(only_a, 'cell')} that B lacks, and B has {only_b:,} that A lacks. "
            "A cell that a run lacks counts as empty in it."
        )


def comparison_headline(a: Run, b: Run) -> str:
    """The settings that differ and the main metrics, for the terminal."""
    rows = [[key, *values] for key, values in differing_settings(a, b).items()]
    settings = pd.DataFrame(rows, columns=["setting", "A", "B"]).map(one_line, most=45)
    head = settings.to_string(index=False, max_rows=_MOST_SETTINGS) if rows else "The settings are the same."
    main = [[row.name, *row.texts] for row in metric_rows(a, b) if row.label and not is_sampled(row.name)]
    table = pd.DataFrame(main, columns=["metric", "A", "B", "B − A", "change"]).to_string(index=False)
    return f"{head}\n\n{table}"


def _page(runs: tuple[Run, Run], days: Days, changes: Changes | None, figures: list[EmbeddedFigure]) -> str:
    rows = metric_rows(*runs)
    expected = [row for row in rows if not is_sampled(row.name)]
    return render_page(
        "comparison.html",
        figures,
        labels=[f"{run.name} ({'/'.join(run.path.parts[-2:])})" for run in runs],
        sizes=[_size(run) for run in runs],
        headlines=_headlines(days, changes),
        notes=list(_adjustments(*runs, changes)),
        warnings=[f"{side}: {text}" for side, run in zip("AB", runs, strict=True) for text in run.warnings],
        settings=differing_settings(*runs),
        main=[row for row in expected if row.label],
        others=[row for row in expected if not row.label],
        sampled=[row for row in rows if is_sampled(row.name)],
        cells=_most_changed(changes) if changes else [],
    )


def _size(run: Run) -> str:
    movers = counted(run.movers, "resident" if run.has_residents else "mover")
    return f"{movers}, {counted(run.chain.size, 'cell')}, steps of {run.time.step_minutes:g} min"


def _headlines(days: Days, changes: Changes | None) -> list[tuple[str, str]]:
    """The page's large numbers with their captions: the change in trips, and the peak share of people displaced."""
    before, after = (float(day.trips.sum()) for day in days)
    headlines = []
    if before:
        growth = round(100 * (after / before - 1), 6)
        headlines.append((f"{signed(growth)}%", f"trips a day: {number(before)} in A, {number(after)} in B"))
    if changes:
        peak = int(changes.displaced.argmax())
        clock = format_time(changes.time.slot_seconds[peak])
        when = f", at most ({clock})" if changes.displaced.any() else ""
        headlines.append((f"{number(100 * changes.displaced[peak])}%", f"of people are elsewhere{when}"))
    return headlines


def _most_changed(changes: Changes) -> list[tuple[str, str, list[str]]]:
    """The cells whose population changes most: the id, the time of that change, and A, B and B − A as text."""
    size = np.abs(changes.gain)
    largest = np.argsort(-size.max(axis=0), kind="stable")[:_MOST_CELLS]
    rows = []
    for cell in largest[size[:, largest].any(axis=0)]:
        step = size[:, cell].argmax()
        texts = [*map(number, changes.people[:, step, cell]), signed(changes.gain[step, cell])]
        rows.append((str(changes.geometry.ids[cell]), format_time(changes.time.slot_seconds[step]), texts))
    return rows


def differing_settings(a: Run, b: Run) -> dict[str, tuple[str, str]]:
    """Each key whose value differs, and each input whose content differs under the same name."""
    configs = [_with_defaults(run.config) for run in (a, b)]
    for config, other in (configs, configs[::-1]):
        for key, stage in config.items():
            # One line for a stage that the other run lacks.
            if isinstance(stage, dict) and other.get(key) is None:
                config[key] = stage.get("_target_", stage)
    first, second = (dict(flatten(config)) for config in configs)
    changed = [key for key in first | second if first.get(key) != second.get(key)]
    differing = {key: (_shown(first, key), _shown(second, key)) for key in changed}
    for key in sorted(a.record["inputs"].keys() & b.record["inputs"].keys() - differing.keys()):
        before, after = (run.record["inputs"][key]["sha256"] for run in (a, b))
        if before != after and key in first:
            differing[f"{key} (its content)"] = (_hashes(before, after), _hashes(after, before))
    return differing


def _with_defaults(node: Config) -> Config:
    """The config with defaults for the keys that it lacks, as that of a run from an earlier release does."""
    package, _, name = str(node.get("_target_")).partition(".")
    kind = getattr(mobility, name) if package == "mobility" and name in dir(mobility) else None
    later = {}
    for field in dataclasses.fields(kind) if kind and dataclasses.is_dataclass(kind) else ():
        if field.init and field.name not in node:
            if field.default is not dataclasses.MISSING:
                later[field.name] = field.default
            elif field.default_factory is not dataclasses.MISSING:
                later[field.name] = field.default_factory()
    filled = {key: _with_defaults(value) if isinstance(value, dict) else value for key, value in node.items()}
    return filled | describe(later)


def _shown(settings: Mapping[str, object], key: str) -> str:
    if key not in settings:
        return _ABSENT
    value = settings[key]
    return without_password(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _hashes(files: Mapping[str, str], others: Mapping[str, str]) -> str:
    """The names and short hashes of up to three `files` that differ from the `others`."""
    changed = [name for name in files if others.get(name) != files[name]]
    return ", ".join(f"{name}: SHA-256 {files[name][:12]}…" for name in changed[:3]) or "fewer files"


@dataclasses.dataclass(frozen=True)
class MetricRow:
    """One metric in runs A and B. `a` or `b` is None where that run lacks it."""

    name: str
    a: float | None
    b: float | None

    @property
    def label(self) -> str:
        return MAIN_METRICS.get(self.name, "")

    @property
    def texts(self) -> list[str]:
        """A, B, their difference, and that as a share of A."""
        values = [_ABSENT if value is None else number(value, digits=4) for value in (self.a, self.b)]
        if self.a is None or self.b is None:
            return [*values, "", ""]
        if abs(change := self.b - self.a) <= _ROUNDING * max(1, abs(self.a)):
            return [*values, "0", ""]
        has_ratio = abs(self.a) > _ROUNDING and not self.name.endswith("_hour")
        return [*values, signed(change), f"{signed(100 * change / abs(self.a))}%" if has_ratio else ""]


def metric_rows(a: Run, b: Run) -> list[MetricRow]:
    """A row for each metric of either run, with the main metrics first."""
    first, second = a.metrics, b.metrics
    held = [name for name in {**MAIN_METRICS, **first, **second} if name in first or name in second]
    return [MetricRow(name, first.get(name), second.get(name)) for name in held]

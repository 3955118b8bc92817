"""Two runs compared: one page, with its figures and tables."""

import logging
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from mobility.errors import InputError
from mobility.files.output.owned import OwnedFolder
from mobility.report.data.changes import Changes, ExpectedDay, joined_ground
from mobility.report.data.differences import differing_settings, metric_rows
from mobility.report.figures.change_figures import plates
from mobility.report.metrics import is_sampled
from mobility.report.page.comparison_page import comparison_page
from mobility.report.publishing import publish
from mobility.report.text import counted, one_line
from mobility.runs import names
from mobility.runs.run import Run

log = logging.getLogger(__name__)
PAGE = "comparison.html"
_TABLES = names.table("*_change")
_MOST_SETTINGS = 20


def write_comparison(a: Run, b: Run, path: Path, *, flow_second: int, dpi: int) -> Path:
    if (path / names.RECORD).exists() or (path / names.SWEEP).exists():
        raise InputError(f"{path} holds a run or a sweep. Give the comparison a folder of its own.")
    sizes = _populations(a, b) or [a.movers, a.movers]
    days = ExpectedDay.of(a, sizes[0]), ExpectedDay.of(b, sizes[1])
    ground = joined_ground(days[0].ground, days[1].ground)
    changes = Changes(days, ground) if ground else None
    tables = {names.table(name): table for name, table in changes.tables().items()} if changes else {}
    folder = OwnedFolder(path)
    folder.require_free(PAGE, *tables)
    notes = list(_notes(a, b, changes))
    for note in notes:
        log.warning("%s", note)
    illustrations = publish(folder, plates(days, changes, flow_second), dpi)
    folder.remove(_TABLES, keep=tables)
    for name, table in tables.items():
        with folder.writing(name) as partial:
            table.to_parquet(partial, index=False)
    folder.write_text(PAGE, comparison_page((a, b), days, changes, notes, illustrations))
    return path / PAGE


def _populations(a: Run, b: Run) -> list[float] | None:
    """How many people each run stands for, if both take that from data."""
    known = [
        run.metrics.get(
            "residents" if run.has_residents and run.config["movers"].get("homes") else "population", 0
        )
        for run in (a, b)
    ]
    return known if all(known) else None


def _notes(a: Run, b: Run, changes: Changes | None) -> Iterator[str]:
    """What was done to make the two runs comparable."""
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
    only_a, only_b = (len(changes.ground) - len(day.ground) for day in changes.days[::-1])
    if only_a or only_b:
        yield (
            f"A has {counted(only_a, 'cell')} that B lacks, and B has {only_b:,} that A lacks. "
            "A cell that a run lacks counts as empty in it."
        )


def comparison_headline(a: Run, b: Run) -> str:
    """The settings that differ and the main metrics, for the terminal."""
    settings = [
        [one_line(text, 45) for text in (key, *values)] for key, values in differing_settings(a, b).items()
    ]
    lines = ["The settings are the same."]
    if settings:
        lines = [
            pd.DataFrame(settings, columns=["setting", "A", "B"]).to_string(
                index=False, max_rows=_MOST_SETTINGS
            )
        ]
    main = [[row.name, *row.texts] for row in metric_rows(a, b) if row.label and not is_sampled(row.name)]
    table = pd.DataFrame(main, columns=["metric", "A", "B", "B − A", "change"]).to_string(index=False)
    return "\n\n".join([*lines, table])

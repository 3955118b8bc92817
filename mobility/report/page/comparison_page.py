"""`comparison.html`: what changes from run A to run B."""

import numpy as np

from mobility.config.clock import format_time
from mobility.report.data.changes import Changes, ExpectedDay
from mobility.report.data.differences import differing_settings, metric_rows
from mobility.report.metrics import is_sampled
from mobility.report.page.document import Illustration, fill
from mobility.report.text import counted, number, signed
from mobility.runs.run import Run

_MOST_CELLS = 10


def comparison_page(
    runs: tuple[Run, Run],
    days: tuple[ExpectedDay, ExpectedDay],
    changes: Changes | None,
    notes: list[str],
    illustrations: list[Illustration],
) -> str:
    rows = metric_rows(*runs)
    expected = [row for row in rows if not is_sampled(row.name)]
    return fill(
        "comparison.html",
        illustrations,
        labels=[f"{run.name} ({'/'.join(run.path.parts[-2:])})" for run in runs],
        sizes=[_size(run) for run in runs],
        headlines=_headlines(days, changes),
        notes=notes,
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


def _headlines(days: tuple[ExpectedDay, ExpectedDay], changes: Changes | None) -> list[tuple[str, str]]:
    before, after = (float(day.trips.sum()) for day in days)
    headlines = []
    if before:
        growth = round(100 * (after / before - 1), 6)
        headlines.append((f"{signed(growth)}%", f"trips a day: {number(before)} in A, {number(after)} in B"))
    if changes:
        peak = int(changes.displaced.argmax())
        clock = (
            f", at most ({format_time(changes.time.slot_seconds[peak])})" if changes.displaced.any() else ""
        )
        headlines.append((f"{number(100 * changes.displaced[peak])}%", f"of people are elsewhere{clock}"))
    return headlines


def _most_changed(changes: Changes) -> list[tuple[str, str, list[str]]]:
    size = np.abs(changes.gain)
    largest = np.argsort(-size.max(axis=0), kind="stable")[:_MOST_CELLS]
    return [
        (
            str(changes.ground.ids[cell]),
            format_time(changes.time.slot_seconds[step]),
            [*map(number, changes.people[:, step, cell]), signed(changes.gain[step, cell])],
        )
        for cell, step in zip(largest, size.argmax(axis=0)[largest], strict=True)
        if size[step, cell]
    ]

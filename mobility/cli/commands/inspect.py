"""`mobility inspect`: how a file of trips would be read, and a command that runs it."""

import argparse
import copy
import re
import shlex
from collections.abc import Iterator, Sequence
from textwrap import TextWrapper

import numpy as np
import yaml
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from mobility.cli.hydra.building import build_pipeline
from mobility.cli.hydra.composing import compose
from mobility.cli.hydra.explaining import explain
from mobility.cli.hydra.overrides import as_typed, quote
from mobility.config.clock import DAY
from mobility.config.defaults import defaults
from mobility.errors import listing
from mobility.space.grids.hexagons import H3Grid
from mobility.trips.data import require_data
from mobility.trips.inspection import Inspection, inspect_data
from mobility.trips.ledger import USED
from mobility.trips.trips import Trips

_KINDS = {"trips": "trips", "commuting": "commuters by home and workplace", "tracks": "tracks of people"}
# A first run should be quick.
_MOST_CELLS, _MOST_ZONES = 300, 5000


def main(arguments: list[str]) -> None:
    """Read the file, and print a summary, the settings to check and a command that runs it."""
    parser = argparse.ArgumentParser(
        "mobility inspect",
        description="Show how a file of trips would be read, and a command that runs it. Nothing is written.",
    )
    parser.add_argument("file", help="a table, a matrix or tracks; or a folder, or a pattern with *")
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="such as data.places=stations.csv")
    typed = parser.parse_args(arguments)
    given = [_override("data.path", typed.file.removeprefix("data.path=")), *typed.overrides]
    given = [*_unless_given(["dynamics=observed", "region=data"], given), *given]
    try:
        pipeline = build_pipeline(compose([*given, "tracking=none", "report=none"]))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise explain(error, [as_typed(override) for override in given]) from error
    data = require_data("dynamics.data", getattr(pipeline.dynamics, "data", None))
    trips, found = inspect_data(data, pipeline.time)

    lines = [("File", str(data.path)), *_summary(trips, found)]
    lines += [("Check", f"{key}: {question}") for key, question in found.questions.items()]
    wrapper = TextWrapper(110, subsequent_indent=" " * 9, break_long_words=False, break_on_hyphens=False)
    for label, text in lines:
        wrapper.initial_indent = f"{label:<9}"
        print(wrapper.fill(text))
    added = [_override(key, value) for key, value in found.added.items()]
    suggested = _unless_given([*_suggested_grid(trips), *_suggested_step(trips)], given)
    print("\nOnce you have checked these keys, run it with:" if added else "\nRun it with:")
    print(f"  mobility {' '.join(map(_for_shell, [*given, *added, *suggested]))}")


def _summary(trips: Trips, found: Inspection) -> Iterator[tuple[str, str]]:
    """Yield (label, text) for each line about the kind, columns, places, days, totals and notes."""
    ledger = copy.deepcopy(trips.ledger)
    for entries in trips.by_day.values():
        ledger.enter(USED, int(entries.rows.sum(dtype=np.int64)), entries.total)
    totals = ledger.metrics()
    noun = {"commuting": "commuters", "tracks": "steps"}.get(trips.kind, "trips")
    yield "Kind", f"{_KINDS[trips.kind]}, {_timing(trips)}"
    columns = {role: name for role, name in trips.columns.items() if found.has_places or role != "place"}
    yield "Columns", ", ".join(f"{role}={name}" for role, name in columns.items())
    lat, lng = trips.lat, trips.lng
    where = f", from {lat.min():.3f}, {lng.min():.3f} to {lat.max():.3f}, {lng.max():.3f}"
    yield "Places", f"{len(trips.sites):,}{where if found.has_places else ''}"
    if trips.is_dated:
        first, last = np.array([trips.days.min(), trips.days.max()], "datetime64[D]")
        least, most = _amount(trips.day_trips.min()), _amount(trips.day_trips.max())
        span = f"from {first} to {last}, with {least} to {most} {noun} each"
        yield "Days", f"{len(trips.days):,}, {span if first < last else f'on {first}'}"
    else:
        yield "Days", "no dates, so it is one typical day"
    for label in ("Read", "Used"):
        rows, amount = (totals[f"{what}_{label.lower()}"] for what in ("rows", "trips"))
        yield label, f"{rows:,.0f} rows, {_amount(amount)} {noun}"
    for outcome in ledger.rows:
        if outcome != USED:
            yield "Dropped" if outcome in ledger.losses else "Unused", ledger.describe(outcome)
    if not ledger.losses:
        yield "Dropped", "nothing"
    shown = tuple(f"Dropped {ledger.describe(outcome)}" for outcome in ledger.losses)
    yield from (("Note", text) for _, text in trips.notes if not text.startswith(("Columns:", *shown)))


def _timing(trips: Trips) -> str:
    """How the trips are timed, in words."""
    if trips.periods:
        return f"by period ({listing(trips.periods, most=12)})"
    if not trips.has_clock:
        return "with no time of day, so data.profile spreads them over the day"
    minutes = trips.step_seconds / 60
    return f"in bins of {minutes:g} minutes" if minutes > 1 else "with times of day"


def _suggested_grid(trips: Trips) -> list[str]:
    """An override for the data's own zones if it has any, or else the finest hexagons that make a small model."""
    if (trips.sites.ids != "").all() and len(trips.sites) <= _MOST_ZONES:
        return ["grid=zones"]
    every = len(trips.sites) // 20_000 + 1
    for resolution in range(9, 0, -1):
        cells = H3Grid(resolution=resolution).locate(trips.lat[::every], trips.lng[::every])
        if len(set(cells)) <= _MOST_CELLS:
            break
    return [f"grid.resolution={resolution}"]


def _suggested_step(trips: Trips) -> list[str]:
    """An override that makes the step one bin of the data, if the default step does not suit its bins."""
    usual, own = 60 * defaults("config")["time"]["step_minutes"], trips.step_seconds
    if own in (DAY, usual) or own % 60 or (usual % own == 0 and not trips.seem_to_count_stays):
        return []
    return [f"time.step_minutes={own // 60}"]


def _unless_given(overrides: Sequence[str], given: Sequence[str]) -> list[str]:
    """The overrides whose keys the user has not given. All keys of the grid count as one."""

    def subject(override: str) -> str:
        key = override.lstrip("+~").partition("=")[0]
        return "grid" if key.startswith("grid.") else key

    return [override for override in overrides if subject(override) not in set(map(subject, given))]


def _override(key: str, text: str) -> str:
    """`key=text`, quoted for Hydra if it needs to be."""
    is_plain = re.fullmatch(r"[\w./*-]+", text, re.ASCII) and not text.isdigit()
    return f"{key}={text if is_plain else quote(text)}"


def _for_shell(word: str) -> str:
    """Quote a word for the shell, with double quotes if they are safe around Hydra's single ones."""
    return f'"{word}"' if "'" in word and not re.search(r'["$`\\!]', word) else shlex.quote(word)


def _amount(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")

"""The settings by which a stored run's trips were read."""

from dataclasses import fields

from mobility.config.recording import IN_MEMORY, Config
from mobility.runs.run import Run
from mobility.trips.settings import TripSettings


def data_settings(run: Run) -> Config:
    """The arguments of its `TripData`, with the paths that the files had. What was given in memory is left out."""
    stage = next((name for name in ("dynamics", "region") if run.config[name].get("data")), None)
    given = {} if stage is None else run.config[stage]["data"]
    known = {field.name for field in fields(TripSettings) if field.init}
    settings = {
        name: one
        for name, one in given.items()
        if name in known and not (isinstance(one, dict) and IN_MEMORY in one)
    }
    inputs = {name: run.record["inputs"].get(f"{stage}.data.{name}", {}) for name in settings}
    return settings | {name: found["path"] for name, found in inputs.items() if "path" in found}

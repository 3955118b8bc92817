"""A release's folder: the noised sums, what was taken as public, and the statement of its guarantee."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.compute.arrays import Floats, Ints
from mobility.config.recording import Config
from mobility.errors import InputError
from mobility.files.output.owned import OwnedFolder
from mobility.privacy.domain import Domain

FORMAT_VERSION = 1
RECORD, STATEMENT, SUMS, CELLS, PLACES = (
    "release.json",
    "STATEMENT.txt",
    "measurements.parquet",
    "cells.parquet",
    "places.parquet",
)


@dataclass(frozen=True, eq=False)
class Measurements:
    """The noised `sums` by name, what one trip adds to each margin, and the `deviations` of the noise.

    `bound` is the greatest length of a unit's vector, in trips. `epsilon` is that of all, as OpenDP computes it.
    """

    sums: Mapping[str, Ints]
    weights: Mapping[str, int]
    deviations: Mapping[str, float]
    bound: float
    epsilon: float

    def counts(self, name: str) -> tuple[Floats, float]:
        """A measurement in trips or people, and the deviation of its noise."""
        weight = self.weights.get(name, 1)
        return self.sums[name] / weight, self.deviations[name] / weight


@dataclass(frozen=True, eq=False, kw_only=True)
class Release:
    """`places` are the public ones, with lat and lng. `public` has the settings, the layout and the statement."""

    domain: Domain
    measured: Measurements
    places: pd.DataFrame
    public: Config

    @property
    def key(self) -> bytes:
        return hashlib.sha256(b"".join(sums.tobytes() for sums in self.measured.sums.values())).digest()

    def save(self, path: Path, configs: Mapping[str, str]) -> None:
        """Write the folder, with the record last."""
        folder, measured, domain = OwnedFolder(path), self.measured, self.domain
        sums = pd.concat(
            {name: pd.Series(values) for name, values in measured.sums.items()}, names=["margin", "entry"]
        )
        tables = {
            SUMS: sums.rename("value").reset_index(),
            CELLS: pd.DataFrame({"lat": domain.lat, "lng": domain.lng}),
            PLACES: self.places.assign(_cell=domain.place_cell),
        }
        for name, table in tables.items():
            with folder.writing(name) as partial:
                table.to_parquet(partial, index=False)
        for name, text in {**configs, STATEMENT: self.public["statement"] + "\n"}.items():
            folder.write_text(name, text)
        record = {
            "format_version": FORMAT_VERSION,
            "domain": {name: getattr(domain, name) for name in ("step_seconds", "days", "details")},
            "noise": {name: value for name, value in vars(measured).items() if name != "sums"},
            "public": self.public,
        }
        folder.write_json(RECORD, record)


def load_release(path: Path) -> Release:
    if not (path / RECORD).is_file():
        raise InputError(
            f"{path} is no release: it has no {RECORD}. Give the folder that mobility privatize wrote."
        )
    try:
        record = json.loads((path / RECORD).read_text(encoding="utf-8"))
        if (version := record["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, from a later version. Upgrade markov-mobility to open it."
            )
        sums, cells, places = (pd.read_parquet(path / name) for name in (SUMS, CELLS, PLACES))
        about: Config = {
            name: tuple(one) if isinstance(one, list) else one for name, one in record["domain"].items()
        }
        lat, lng, place_cell = (
            cells["lat"].to_numpy(),
            cells["lng"].to_numpy(),
            places.pop("_cell").to_numpy(),
        )
        by_name = {
            str(name): rows["value"].to_numpy(np.int64) for name, rows in sums.groupby("margin", sort=False)
        }
        domain = Domain(lat=lat, lng=lng, place_cell=place_cell, **about)
        return Release(
            domain=domain,
            measured=Measurements(by_name, **record["noise"]),
            places=places,
            public=record["public"],
        )
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, pa.ArrowException) as error:
        raise InputError(f"The release in {path} is damaged ({error}). Restore it from a copy.") from error

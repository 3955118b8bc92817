"""A module that carries what a fit found for each cell, so that the model runs without the data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.config.clock import DAY
from mobility.dynamics.modules import Effect, Module, Schedules
from mobility.dynamics.schedule import Schedule
from mobility.errors import ConfigError, listing
from mobility.network.network import Network
from mobility.space.cells import Cells

FORMAT_VERSION = 1
NAME = "fitted"


@dataclass(frozen=True, kw_only=True)
class FittedCells(Module):
    """Each table is text with a line for each cell: its id, and then one value or one for each step.

    `masses` multiply the other modules' masses. `attraction`, which stands in for them where α is 0, and
    `balance` multiply the weight of every edge into a cell. `stay` replaces the stays of modules A and C.
    """

    format_version: int = FORMAT_VERSION
    masses: str | None = None
    attraction: str | None = None
    balance: str | None = None
    stay: str | None = None

    def __post_init__(self) -> None:
        key = f"modules.{NAME}.format_version"
        if checks.integer(key, self.format_version, least=1) > FORMAT_VERSION:
            raise ConfigError(key, self.format_version, "from a later release. Upgrade markov-mobility.")

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        everywhere = np.ones(len(network.cells), bool)
        if self.masses is not None:
            masses = self._table("masses", network.cells)
            yield Effect("mass", everywhere, _OnSteps(1.0, steps=len(masses)), masses)
        for name in (name for name in ("attraction", "balance") if getattr(self, name) is not None):
            factors = self._table(name, network.cells)[:, network.destination]
            yield Effect(
                "edge", np.ones(len(network.origin), bool), _OnSteps(1.0, steps=len(factors)), factors
            )
        if self.stay is not None:
            stay = self._table("stay", network.cells, most=1)
            yield Effect("stay", everywhere, _OnSteps(1.0, steps=len(stay)), stay)

    def _table(self, name: str, cells: Cells, most: float = np.finfo(float).max) -> Floats:
        key, lines = (
            f"modules.{NAME}.{name}",
            [line.split() for line in str(getattr(self, name)).splitlines()],
        )
        rows = {line[0]: line[1:] for line in lines if line}
        if missing := [cell for cell in cells.ids.tolist() if cell not in rows]:
            problem = f"has no line for {listing(missing)}. Keep the fit's region and grid, or fit again."
            raise ConfigError(key, "…", problem)
        try:
            table = np.array([rows[cell] for cell in cells.ids.tolist()], float).T
        except ValueError:
            table = np.zeros(0)
        if not table.size or not ((table >= 0) & (table <= most)).all():
            problem = "each line needs a cell and equally many numbers, none negative and no stay above 1."
            raise ConfigError(key, "…", problem)
        return table


@dataclass(frozen=True)
class _OnSteps(Schedule):
    """A constant that goes with a table of `steps` rows, and refuses a day that is cut another way."""

    steps: int = 1

    def at(self, seconds: Ints, inherited: Floats | float = 1.0) -> Floats:
        if self.steps not in (1, len(seconds)):
            problem = f"the model was fitted at {DAY / 60 / self.steps:g}. Keep that step, or fit again."
            raise ConfigError("time.step_minutes", f"{DAY / 60 / len(seconds):g}", problem)
        return super().at(seconds, inherited)


def table_text(cells: Cells, table: Floats) -> str:
    """A table (1 or T, N) as `FittedCells` takes it."""
    lines = zip(cells.ids, table.T, strict=True)
    return "".join(f"{cell} {' '.join(f'{value:.10g}' for value in row)}\n" for cell, row in lines)

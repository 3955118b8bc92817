"""Tables by cell as text that a config file can hold, and the module that applies a fit's tables without the data."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.dynamics.effects import Effect, Module, Schedules
from mobility.dynamics.schedule import Schedule
from mobility.errors import ConfigError, listing
from mobility.network.network import Network
from mobility.space.cells import Cells
from mobility.timeline import DAY

NAME = "fitted"
FORMAT_VERSION = 1
_LINE = re.compile(r'\s*("(?:[^"\\]|\\.)*"|\S+)(.*)')


@dataclass(frozen=True, kw_only=True)
class FittedCells(Module):
    r"""What a calibrated run found for each cell, as its fitted config holds it.

    Each table is text with a line for each cell: its id, and then one value or one for each step. An id with
    spaces stands in double quotes. The values have no unit.

    Parameters
    ----------
    enabled
        False leaves the tables out.
    format_version
        The version of this format.
    masses
        Factors on the other modules' masses.
    attraction
        Factors on the weight of every edge into a cell, which stand in for masses where α is 0.
    balance
        More such factors, which make each cell's day end as it began.
    stay
        Stay probabilities, in place of those of modules A and C.

    Examples
    --------
    >>> import mobility
    >>> cells = mobility.Pipeline().model().chain.cells
    >>> fitted = mobility.FittedCells(stay="".join(f"{cell} 0.25\n" for cell in cells))
    >>> float(mobility.Pipeline(modules={"fitted": fitted}).model().chain.matrices[0][0, 0])
    0.25
    """

    format_version: int = FORMAT_VERSION
    masses: str | None = None
    attraction: str | None = None
    balance: str | None = None
    stay: str | None = None

    def __post_init__(self) -> None:
        require_known_format(f"modules.{NAME}.format_version", self.format_version)

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        cells, everywhere = network.cells, np.ones(len(network.cells), bool)
        if self.masses is not None:
            masses = read_table_text(f"modules.{NAME}.masses", self.masses, cells)
            yield Effect("mass", everywhere, _TableSchedule(1.0, steps=len(masses)), masses)
        for name, text in (("attraction", self.attraction), ("balance", self.balance)):
            if text is not None:
                factors = read_table_text(f"modules.{NAME}.{name}", text, cells)[:, network.destination]
                every_edge = np.ones(len(network.origin), bool)
                yield Effect("edge", every_edge, _TableSchedule(1.0, steps=len(factors)), factors)
        if self.stay is not None:
            stay = read_table_text(f"modules.{NAME}.stay", self.stay, cells, most=1)
            yield Effect("stay", everywhere, _TableSchedule(1.0, steps=len(stay)), stay)


@dataclass(frozen=True)
class _TableSchedule(Schedule):
    """The constant schedule of a table with `steps` rows. It refuses a day with another number of steps."""

    steps: int = 1

    def at(self, seconds: Ints, inherited: Floats | float = 1.0) -> Floats:
        if self.steps != 1:
            require_steps(self.steps, len(seconds))
        return super().at(seconds, inherited)


def table_text(cells: Cells, table: Floats) -> str:
    """A table (1 or T, N) as text, with a line for each cell: its id, quoted as in JSON if need be, and its values."""
    ids = (cell if re.fullmatch(r"[\w.:-]+", cell) else json.dumps(cell) for cell in cells.ids.tolist())
    lines = zip(ids, table.T, strict=True)
    return "".join(f"{cell} {' '.join(f'{value:.10g}' for value in row)}\n" for cell, row in lines)


def read_table_text(key: str, text: str, cells: Cells, most: float = float(np.finfo(float).max)) -> Floats:
    """Parse the `table_text` of the setting `key` into a table (1 or T, N) of values from 0 to `most`."""
    problem = "each line needs a cell and equally many numbers, none negative and no stay above 1."
    lines = [line.groups() for line in map(_LINE.match, str(text).splitlines()) if line]
    try:
        rows = {json.loads(cell) if cell[0] == '"' else cell: values.split() for cell, values in lines}
        table = np.array([rows[cell] for cell in cells.ids.tolist()], float).T
    except KeyError:
        missing = listing(cell for cell in cells.ids.tolist() if cell not in rows)
        problem = f"has no line for {missing}. Keep the fit's region and grid, or fit again."
        raise ConfigError(key, "…", problem) from None
    except ValueError:
        raise ConfigError(key, "…", problem) from None
    if not table.size or not ((table >= 0) & (table <= most)).all():
        raise ConfigError(key, "…", problem)
    return table


def require_steps(fitted: int, wanted: int) -> None:
    """Refuse a day whose number of steps is not that of the fit."""
    if fitted != wanted:
        problem = f"the model was fitted at {DAY / 60 / fitted:g}. Keep that step, or fit again."
        raise ConfigError("time.step_minutes", f"{DAY / 60 / wanted:g}", problem)


def require_known_format(key: str, version: object) -> None:
    if checks.integer(key, version, least=1) > FORMAT_VERSION:
        raise ConfigError(key, version, "from a later release. Upgrade markov-mobility.")

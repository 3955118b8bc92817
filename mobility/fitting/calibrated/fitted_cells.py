"""A module that carries what a fit found for each cell, so that the model runs without the data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.dynamics.effects import Effect, Module, Schedules
from mobility.dynamics.schedule import Schedule
from mobility.fitting.calibrated.cell_tables import (
    FORMAT_VERSION,
    read_table_text,
    require_known_format,
    require_steps,
)
from mobility.network.network import Network

NAME = "fitted"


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
            yield Effect("mass", everywhere, _OnSteps(1.0, steps=len(masses)), masses)
        for name, text in (("attraction", self.attraction), ("balance", self.balance)):
            if text is not None:
                factors = read_table_text(f"modules.{NAME}.{name}", text, cells)[:, network.destination]
                every_edge = np.ones(len(network.origin), bool)
                yield Effect("edge", every_edge, _OnSteps(1.0, steps=len(factors)), factors)
        if self.stay is not None:
            stay = read_table_text(f"modules.{NAME}.stay", self.stay, cells, most=1)
            yield Effect("stay", everywhere, _OnSteps(1.0, steps=len(stay)), stay)


@dataclass(frozen=True)
class _OnSteps(Schedule):
    """A constant that goes with a table of `steps` rows, and refuses a day that is cut another way."""

    steps: int = 1

    def at(self, seconds: Ints, inherited: Floats | float = 1.0) -> Floats:
        if self.steps != 1:
            require_steps(self.steps, len(seconds))
        return super().at(seconds, inherited)

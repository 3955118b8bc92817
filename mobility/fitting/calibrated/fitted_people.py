"""The settings of a fitted model's dynamics, which keep what the data said beside the matrices."""

from dataclasses import dataclass

from mobility import fitting
from mobility.config import checks
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.fitting.calibrated.fitted_cells import FORMAT_VERSION, require_known_format


@dataclass(frozen=True, kw_only=True)
class Fitted(Dynamics):
    """The prescribed model, for the people of the data to which it was fitted. A fitted config uses this.

    Parameters
    ----------
    population
        The number of people for whom the movers stand. None makes them stand for themselves.
    within_cells
        Text with a line for each cell: its id, and the trips a day that start and end in it in each step.
    format_version
        The version of this format.
    initial
        Where movers start: "fixed_point", "uniform", or a table of cells or polygons with people in each.
    initial_column, initial_crs
        The column of that table that holds the people, and the coordinate system of its polygons.

    Examples
    --------
    >>> import mobility
    >>> mobility.Pipeline(dynamics=mobility.Fitted(population=5000)).model().movers
    5000
    """

    population: float | None = None
    within_cells: str | None = None
    format_version: int = FORMAT_VERSION

    knows_population = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_known_format("dynamics.format_version", self.format_version)
        if self.population is not None:
            checks.number("dynamics.population", self.population, above=0)

    def build(self, scenario: Scenario) -> ChainModel:
        return fitting.fitted_model(self, scenario)

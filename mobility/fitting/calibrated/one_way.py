"""The settings of a fitted model of trips that do not come back."""

from dataclasses import dataclass

from mobility import fitting
from mobility.dynamics.model import ChainModel, Scenario
from mobility.fitting.calibrated.fitted_people import Fitted


@dataclass(frozen=True, kw_only=True)
class OneWay(Fitted):
    r"""Given departures go where the prescribed model sends them, and unobserved moves close the day.

    The fitted config of a calibrated run on one-way trips uses this. The modules' stays play no part.

    Parameters
    ----------
    departures
        Text with a line for each cell: its id, and the trips a day that leave it in each step.
    population
        The number of people, if it is more than the trips need.
    within_cells
        Text like `departures`, of the trips that start and end in the same cell.
    format_version
        The version of this format.
    initial
        Where movers start: "fixed_point", "uniform", or a table of cells or polygons with people in each.
    initial_column, initial_crs
        The column of that table that holds the people, and the coordinate system of its polygons.

    Examples
    --------
    >>> import mobility
    >>> first, *others = mobility.Pipeline().model().chain.cells
    >>> departures = f"{first} 100 0\n" + "".join(f"{cell} 0 0\n" for cell in others)
    >>> dynamics, time = mobility.OneWay(departures=departures), mobility.Time(step_minutes=720)
    >>> model = mobility.Pipeline(dynamics=dynamics, time=time, verification=None, measures=None).model()
    >>> round(model.metrics["unobserved_share"], 6)
    0.5
    """

    departures: str

    def build(self, scenario: Scenario) -> ChainModel:
        return fitting.one_way_model(self, scenario)

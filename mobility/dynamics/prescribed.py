"""The settings of the paper's dynamics."""

from dataclasses import dataclass

from mobility import dynamics
from mobility.dynamics.model import ChainModel, Dynamics, Scenario


@dataclass(frozen=True, kw_only=True)
class Prescribed(Dynamics):
    """The paper's chain: gravity weights on the network, shaped by the modules and their schedules.

    Parameters
    ----------
    initial
        Where movers start: "fixed_point", "uniform", or a table of cells or polygons with people in each.
    initial_column
        The column of that table that holds the people.
    initial_crs
        The coordinate system of that table's polygons, in place of their own, such as "EPSG:3857".

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline(dynamics=mobility.Prescribed(initial="uniform")).model()
    >>> round(float(model.day_population[0, 0]) * 99, 12)
    1.0
    """

    def build(self, scenario: Scenario) -> ChainModel:
        return dynamics.prescribed_model(scenario)

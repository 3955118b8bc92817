"""The settings of the prescribed model fitted to trips."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from mobility import fitting
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.model import ChainModel, Scenario
from mobility.errors import ConfigError
from mobility.fitting.observed.settings import FromTrips

_DEFAULT = defaults("dynamics/calibrated")["dynamics"]
_HEIGHT = r"(\.(base|peak|ramp[1-9]\d*))?"
_PARAMETER = re.compile(rf"gravity\.(alpha|beta)|modules\.\w+(\.\w+{_HEIGHT})?|schedules\.\w+{_HEIGHT}")


@dataclass(frozen=True, kw_only=True)
class Calibrated(FromTrips):
    """The prescribed model, with the settings named in `fit` chosen by maximum likelihood.

    Parameters
    ----------
    data
        The trips.
    fit
        The settings to fit, such as "gravity.beta", "modules.G" or "modules.G.inward.base". Each starts from
        its value in the pipeline.
    masses
        Free masses to add: "none", one for each "cell", or one for each "cell_and_step".
    stay
        Where stay probabilities come from: the "modules", or a "table" of the data's departures. "auto" takes
        the modules if the data counts those who stay.
    population
        The number of people. None is the data's own, or the least that makes its trips possible.
    max_rescaling
        The largest share of the trips that balancing may change, if the data's own trips do not come back.
        Beyond it the flows are kept, and unobserved moves close the day. "auto" is 0.2.
    min_count
        A step's flow between two cells is suppressed if the training days hold fewer trips of it.
    initial
        Where movers start: "fixed_point", "uniform", or a table of cells or polygons with people in each.
    initial_column, initial_crs
        The column of that table that holds the people, and the coordinate system of its polygons.

    Examples
    --------
    >>> import mobility
    >>> truth = mobility.Pipeline(gravity=mobility.Gravity(beta=1.3), time=mobility.Time(step_minutes=180))
    >>> data = mobility.TripData(path=truth.run().od)
    >>> dynamics = mobility.Calibrated(data=data, fit=["gravity.beta"])
    >>> round(mobility.Pipeline(dynamics=dynamics, time=truth.time).model().metrics["fit_gravity_beta"], 1)
    1.3
    """

    fit: Sequence[str] = tuple(_DEFAULT["fit"])
    masses: str = _DEFAULT["masses"]
    stay: str = _DEFAULT["stay"]

    def __post_init__(self) -> None:
        super().__post_init__()
        listed = [self.fit] if isinstance(self.fit, str) else self.fit
        names = [str(name).strip() for name in checks.items("dynamics.fit", listed, example="[gravity.beta]")]
        names = [f"gravity.{name}" if name in ("alpha", "beta") else name for name in names]
        for name in names:
            if not _PARAMETER.fullmatch(name):
                raise ConfigError(
                    "dynamics.fit",
                    self.fit,
                    f"{name} cannot be fitted. Name gravity.alpha, gravity.beta, a module (modules.G), one "
                    "of its schedules (modules.G.inward), or a height (modules.G.inward.base, .peak "
                    "or .ramp2).",
                )
        checks.store(
            self,
            fit=tuple(names),
            masses=checks.choice("dynamics.masses", self.masses, ("none", "cell", "cell_and_step")),
            stay=checks.choice("dynamics.stay", self.stay, ("auto", "modules", "table")),
        )

    def build(self, scenario: Scenario) -> ChainModel:
        return fitting.calibrated_model(self, scenario)

"""The settings of the prescribed model fitted to trips."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.model import ChainModel, Scenario
from mobility.errors import ConfigError
from mobility.fitting.observed import FromTrips

_DEFAULT = defaults("dynamics/calibrated")["dynamics"]
_HEIGHT = r"(\.(base|peak|ramp[1-9]\d*))?"
_PARAMETER = re.compile(rf"gravity\.(alpha|beta)|modules\.\w+(\.\w+{_HEIGHT})?|schedules\.\w+{_HEIGHT}")


@dataclass(frozen=True, kw_only=True)
class Calibrated(FromTrips):
    """The prescribed model, with the settings named in `fit` chosen by maximum likelihood."""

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
        from mobility.fitting.calibrated_fit import calibrated_model

        return calibrated_model(self, scenario)

"""Telling the user of settings that they changed, and that their dynamics do not read."""

import logging

from mobility.dynamics.model import Gravity, Scenario
from mobility.dynamics.modules import with_default_modules
from mobility.network.overlays import Corridors

log = logging.getLogger(__name__)


def warn_of_unused(dynamics: str, scenario: Scenario, *groups: str) -> None:
    usual = {"overlay": Corridors(), "modules": with_default_modules({}), "gravity": Gravity()}
    if changed := [group for group in groups if getattr(scenario, group) != usual[group]]:
        log.warning(
            "The settings of %s play no part in dynamics=%s. They act on dynamics=prescribed and calibrated.",
            *(" and ".join(changed), dynamics),
        )

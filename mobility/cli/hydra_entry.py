"""Hydra's own command line, with two adjustments for which it has no setting."""

import argparse
import re
from collections.abc import Callable, Sequence

import hydra
from hydra.plugins.sweeper import Sweeper
from omegaconf import DictConfig

from mobility.config.defaults import CONF

_NUMBER = re.compile(r"(?<==)-?[\d.]+(e[-+]?\d+)?$")
_validate_all = Sweeper.validate_batch_is_legal


def hydra_main(job: Callable[[DictConfig], None]) -> None:
    # From Python 3.14 argparse refuses a help text that is no string, as one of Hydra's is.
    argparse.ArgumentParser._check_help = lambda *_: None  # type: ignore[attr-defined, unused-ignore]
    Sweeper.validate_batch_is_legal = _validate_each_kind  # type: ignore[method-assign]
    hydra.main(str(CONF), "config", version_base="1.3")(job)()


def _validate_each_kind(self: Sweeper, batch: Sequence[Sequence[str]]) -> None:
    """Hydra composes every job before it starts the first. Jobs that differ only in numbers compose alike."""
    kinds = {tuple(_NUMBER.sub("", override) for override in job): job for job in batch}
    _validate_all(self, list(kinds.values()))

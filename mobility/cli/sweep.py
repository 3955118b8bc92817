"""The released name of the callback that opens a sweep, which configs give as a `_target_`."""

from mobility.cli.hydra.callback import SweepStart

__all__ = ["SweepStart"]

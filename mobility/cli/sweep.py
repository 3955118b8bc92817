"""The name under which configs know the callback that opens a sweep."""

from mobility.cli.hydra.callback import SweepStart

__all__ = ["SweepStart"]

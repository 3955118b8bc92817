"""From overrides to a pipeline, for scripts: `build_pipeline(compose(["gravity.beta=2"]))`."""

from mobility.cli.hydra.building import build_pipeline, compose

__all__ = ["build_pipeline", "compose"]

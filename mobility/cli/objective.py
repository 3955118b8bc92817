"""The `objective` key: which metrics a job returns to Hydra's sweeper."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from mobility.config import checks
from mobility.errors import ConfigError, suggest


@dataclass(frozen=True)
class Objective:
    """The metrics to optimize. `targets` gives each one's target value, or None to use the metric itself."""

    targets: Mapping[str, float | None]

    @classmethod
    def read(cls, value: object) -> Objective:
        """Parse the `objective` key: a metric's name, a mapping from names to targets, or a list of these."""
        targets: dict[str, float | None] = {}
        for item in [] if value is None else value if isinstance(value, list) else [value]:
            if isinstance(item, str) and item.strip():
                targets[item.strip()] = None
            elif isinstance(item, Mapping):
                aims = {name: aim for name, aim in item.items() if aim is not None}
                targets |= {name: checks.number(f"objective.{name}", aim) for name, aim in aims.items()}
            else:
                problem = "give a metric's name, a list of names, or a target such as {noon_core_share:0.5}."
                raise ConfigError("objective", value, problem)
        return cls(targets)

    def __str__(self) -> str:
        """The metrics in order, with their targets. Stored studies are compared by this text."""
        aims = self.targets.items()
        return ", ".join(name if aim is None else f"{name} (target {float(aim)})" for name, aim in aims)

    def require_known(self, metrics: Mapping[str, float]) -> None:
        """Refuse a name that is not among these metrics."""
        for name in self.targets:
            # A run keeps no metric that is infinite, as a log-likelihood is when one test trip is impossible.
            if name not in metrics and name.replace("log_likelihood", "cpc") not in metrics:
                problem = f"these runs have no such metric. {suggest(name, metrics, most=len(metrics))}"
                raise ConfigError("objective", name, problem)

    def returned(self, metrics: Mapping[str, float]) -> float | list[float] | None:
        """The job's result for the sweeper: each metric, or its distance from its target, or NaN if it is missing.

        As Hydra's sweepers expect, it is one number for one metric, a list for several, and None for none.
        """
        values = [metrics.get(name, float("nan")) for name in self.targets]
        aims = self.targets.values()
        values = [value if aim is None else abs(value - aim) for value, aim in zip(values, aims, strict=True)]
        return values[0] if len(values) == 1 else values or None

    def shown(self, metrics: Mapping[str, float]) -> str:
        """The metrics' values and targets as one line of text."""
        return ", ".join(
            (f"{name} = {metrics[name]:.5g}" if name in metrics else f"no finite {name}")
            + ("" if aim is None else f" (target {aim:g})")
            for name, aim in self.targets.items()
        )

"""The settings and the outcome of the test of whether the sampled movers follow their law."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mobility import verification
from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import VerdictError
from mobility.movers.plan import Plan
from mobility.results import Results
from mobility.timeline import KINDS_OF_DAY, Time

if TYPE_CHECKING:
    from mobility.dynamics.chain import DailyChain

METRICS = ("l1", "rmse", "mean_column_l1", "mean_column_js", "weighted_l1", "weighted_rmse", "weighted_js")
SIGNIFICANCE = 0.01
_DEFAULT = defaults("verification/morning")


@dataclass(frozen=True, eq=False)
class Verdict:
    """The run's METRICS, `observed` (7), those of R replicates of pure sampling `noise` (R, 7), and the p-value."""

    observed: Floats
    noise: Floats
    p_value: float

    @property
    def passed(self) -> bool:
        return self.p_value >= SIGNIFICANCE

    def columns(self) -> dict[str, Floats]:
        """Each metric's observed value, and its mean and central 99% interval under pure noise."""
        low, high = np.quantile(self.noise, [SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2], axis=0)
        return {"observed": self.observed, "expected": self.noise.mean(axis=0), "low": low, "high": high}

    def metrics(self) -> dict[str, float]:
        flat = {
            metric if kind == "observed" else f"{metric}_{kind}": float(value)
            for kind, values in self.columns().items()
            for metric, value in zip(METRICS, values, strict=True)
        }
        return {**flat, "verification_p_value": self.p_value, "verification_passed": float(self.passed)}


@dataclass(frozen=True, kw_only=True)
class Verification:
    """Tests the sampler: where movers were at `start` and at `end` is compared with their law.

    For memoryless movers that is the product of the matrices in between. For residents it depends on the home.

    Parameters
    ----------
    start, end
        The window's times of day, such as "06:00", on step boundaries.
    day
        Which of the run's passages through that window is tested, counting from 1.
    replicates
        The number of draws of pure sampling noise among which the run is ranked.
    strict
        Whether a FAIL raises an error once the run is complete, so that the command exits non-zero.

    Examples
    --------
    >>> import mobility
    >>> mobility.Verification(start="16:00", end="19:00").window(mobility.Time())
    range(32, 38)
    """

    start: str = _DEFAULT["start"]
    end: str = _DEFAULT["end"]
    day: int = _DEFAULT["day"]
    replicates: int = _DEFAULT["replicates"]
    strict: bool = _DEFAULT["strict"]

    def __post_init__(self) -> None:
        checks.flag("verification.strict", self.strict)
        checks.store(
            self,
            day=checks.integer("verification.day", self.day, least=1),
            replicates=checks.integer("verification.replicates", self.replicates, least=199, most=1_000_000),
        )

    def window(self, time: Time) -> range:
        """The run's steps that are tested."""
        return time.run_window("verification", self.start, self.end, self.day)

    def results(self, plan: Plan, journeys: Ints | None, *, threads: int | None = None) -> Results:
        """Test the window's `journeys` against the plan's law, and give the table and metrics for the run."""
        if not plan.window or journeys is None:
            return Results()
        verdict = Verdict(*verification.compare_with_law(plan, journeys, self.replicates, threads))
        table = verification.metric_table(METRICS, verdict.columns())
        return Results(tables={"verification": table}, metrics=verdict.metrics())

    def _of_all_windows(self, plan: Plan, journeys: Sequence[Ints], threads: int | None) -> Results:
        """The results of the first window, with a verdict on all of them by Bonferroni's rule."""
        if len(journeys) < 2:
            return self.results(plan, next(iter(journeys), None), threads=threads)
        # With fewer replicates, no p-value could be small enough to fail.
        finer = replace(self, replicates=max(self.replicates, 200 * len(journeys)))
        each = {
            KINDS_OF_DAY[plan.kind_at(window.start)]: finer.results(
                replace(plan, window=window), own, threads=threads
            )
            for window, own in zip(plan.windows, journeys, strict=True)
        }
        metrics = {
            f"{kind}_verification_p_value": one.metrics["verification_p_value"] for kind, one in each.items()
        }
        p_value = min(1, len(metrics) * min(metrics.values()))
        metrics |= {"verification_p_value": p_value, "verification_passed": p_value >= SIGNIFICANCE}
        return next(iter(each.values())) | Results(metrics=metrics)

    def enforce(self, metrics: Mapping[str, float], folder: Path) -> None:
        """Raise `VerdictError` if the test failed and `strict` is set."""
        if self.strict and not metrics["verification_passed"]:
            raise VerdictError(folder, metrics["verification_p_value"])

    def verify(
        self, chain: DailyChain, slots: Ints, journeys: Ints, *, seed: int, threads: int | None = None
    ) -> Verdict:
        """Test `journeys` (start * N + end, count) against the product of the matrices at `slots`."""
        comparison = verification.compare_with_chain(chain, slots, journeys, self.replicates, seed, threads)
        return Verdict(*comparison)

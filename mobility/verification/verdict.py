"""Do the sampled movers follow the matrices? The paper's seven metrics, their noise, and a verdict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.progress import track
from mobility.compute.threads import ThreadPool
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.timeline import Time
from mobility.errors import VerdictError
from mobility.movers.plan import Plan
from mobility.results import Results

if TYPE_CHECKING:
    from mobility.dynamics.chain import DailyChain

METRICS = ("l1", "rmse", "mean_column_l1", "mean_column_js", "weighted_l1", "weighted_rmse", "weighted_js")
SIGNIFICANCE = 0.01
_DEFAULT = defaults("verification/morning")
_MOST_COLUMNS = 512


@dataclass(frozen=True, eq=False)
class Verdict:
    """`observed` (7) and `noise` (R, 7), in the order of METRICS."""

    observed: Floats
    noise: Floats
    p_value: float

    @property
    def passed(self) -> bool:
        return self.p_value >= SIGNIFICANCE

    def columns(self) -> dict[str, Floats]:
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
    """Compares where movers were at `start` and at `end` with the product of the matrices in between."""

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
        return time.run_window("verification", self.start, self.end, self.day)

    def results(self, plan: Plan, journeys: Ints | None, *, threads: int | None = None) -> Results:
        import pandas as pd

        if not plan.window or journeys is None:
            return Results()
        verdict = self.verify(
            plan.chain, plan.timeline.slots[plan.window], journeys, seed=plan.seed, threads=threads
        )
        table = pd.DataFrame({"metric": METRICS, **verdict.columns()})
        return Results(tables={"verification": table}, metrics=verdict.metrics())

    def enforce(self, metrics: Mapping[str, float], folder: Path) -> None:
        if self.strict and not metrics["verification_passed"]:
            raise VerdictError(folder, metrics["verification_p_value"])

    def verify(
        self, chain: DailyChain, slots: Ints, journeys: Ints, *, seed: int, threads: int | None = None
    ) -> Verdict:
        """Test `journeys` (start * N + end, count) against the product of the matrices at `slots`."""
        from scipy import sparse

        from mobility.verification.noise import SUMS

        start, end = np.divmod(journeys[0], chain.size)
        counts = sparse.csc_array((journeys[1], (end, start)), shape=(chain.size,) * 2)
        # Blocks depend on the chain alone, so the noise is the same on any number of threads.
        width = min(_MOST_COLUMNS, -(-chain.size // 8))
        firsts = range(0, chain.size, width)
        matrices = [chain.matrices[slot] for slot in slots]

        def block(first: int) -> Floats:
            generator = np.random.default_rng([seed, first])
            return _block_sums(matrices, counts[:, first : first + width], first, self.replicates, generator)

        sums = np.zeros((1 + self.replicates, SUMS))
        with ThreadPool(threads) as pool:
            for part in track(pool.map(block, firsts), "Verifying", len(firsts)):
                sums += part
        values = _metrics(sums, chain.size, int(journeys[1].sum()))
        return Verdict(values[0], values[1:], _p_value(np.column_stack([values, sums[:, -1]])))


def _block_sums(
    matrices: list[Any], counts: Any, first: int, replicates: int, generator: np.random.Generator
) -> Floats:
    """Sums over some columns: the observed ones in row 0, and pure noise in the other rows."""
    from scipy import sparse

    from mobility.verification.noise import noise_sums, observed_sums

    product = identity = sparse.eye_array(*counts.shape, k=-first, format="csc")
    for matrix in matrices:
        product = matrix @ product
    # One complex array lines up all three patterns: probabilities, counts and the diagonal.
    joint = (product + 1j * (2 * counts + identity)).tocsc()
    joint.sort_indices()
    start, q = joint.indptr.astype(np.int64), joint.data.real.copy()
    observed, is_diagonal = np.divmod(joint.data.imag.astype(np.int64), 2)
    movers = counts.sum(axis=0).astype(np.int64)
    in_empty = np.repeat(movers == 0, np.diff(start))
    empty_start = np.concatenate([[0], np.cumsum(np.diff(start)[movers == 0])])
    constant = observed_sums(empty_start, q[in_empty], observed[in_empty], is_diagonal[in_empty])
    noise = noise_sums(start, q, movers, replicates, generator) + constant
    return np.vstack([observed_sums(start, q, observed, is_diagonal), noise])


def _metrics(sums: Floats, size: int, movers: int) -> Floats:
    l1, squares, js, weighted_l1, weighted_squares, weighted_js = np.maximum(sums[:, :6], 0).T
    rmse, weighted_rmse = np.sqrt(squares) / size, np.sqrt(weighted_squares / movers / size)
    return np.column_stack(
        [l1, rmse, l1 / size, js / size, weighted_l1 / movers, weighted_rmse, weighted_js / movers]
    )


def _p_value(statistics: Floats) -> float:
    """The rank of row 0 by its largest standardised statistic.

    All rows are standardised together, so under pure noise they are exchangeable and the test is exact.
    """
    if np.isinf(statistics[0]).any():
        return 0.0  # Some mover made a journey that the matrices rule out.
    mean = statistics.mean(axis=0)
    spread = statistics.std(axis=0) + 1e-6 * (np.abs(mean) + 1e-6)
    worst = ((statistics - mean) / spread).max(axis=1)
    return float((worst >= worst[0] - 1e-6).mean())

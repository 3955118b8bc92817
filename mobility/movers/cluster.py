"""`sampler=dask`: one run's movers, split over a Dask cluster."""

from collections.abc import Generator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from mobility.compute.limits import require_memory
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import MobilityError
from mobility.movers.plan import Plan, StepSummary
from mobility.movers.sampler import Sampler

_DEFAULT = defaults("sampler/dask")
# Two steps' cells, and those at the start of the verification window.
_BYTES_PER_MOVER = 24


@dataclass(frozen=True, kw_only=True)
class DaskSampler(Sampler):
    """Gives the local sampler's hops and counts. Medians come from histograms, and are off by at most half a bin."""

    scheduler: str | None = None
    workers: int | None = None
    threads: int | None = _DEFAULT["threads"]
    movers_per_task: int = _DEFAULT["movers_per_task"]
    url: str | None = None
    median_bins: int = _DEFAULT["median_bins"]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(
            self,
            workers=None
            if self.workers is None
            else checks.integer("sampler.workers", self.workers, least=1),
            movers_per_task=checks.integer(
                "sampler.movers_per_task", self.movers_per_task, least=1, most=50_000_000
            ),
            median_bins=checks.integer("sampler.median_bins", self.median_bins, least=2, most=1 << 20),
        )
        if not find_spec("distributed"):
            raise MobilityError('sampler=dask needs Dask. In the checkout, run: pip install ".[dask]"')

    def trajectory_url(self) -> str | None:
        if self.url is None or "://" in str(self.url):
            return self.url
        return f"file://{Path(self.url).expanduser().resolve()}"

    def require_room(self, movers: int, steps: int, folder: Path) -> None:
        if self.scheduler is None:
            require_memory(
                movers * _BYTES_PER_MOVER, f"sampler.K={movers}", "Lower it, or set sampler.scheduler."
            )
        super().require_room(movers, steps, folder)

    def sample(self, plan: Plan, trajectories: Path) -> Generator[StepSummary]:
        from mobility.movers.connection import connected
        from mobility.movers.tasks import sample_on

        url = (self.trajectory_url() or f"file://{trajectories.resolve()}") if self.trajectories else None
        with connected(self.scheduler, self.workers) as client:
            yield from sample_on(client, plan, url, self.movers_per_task, self.threads, self.median_bins)

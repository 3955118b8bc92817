"""`sampler=dask`: one run's movers, split over a Dask cluster."""

from collections.abc import Generator
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from mobility import movers
from mobility.compute.limits import require_memory
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError, MobilityError
from mobility.movers.plan import Plan, StepSummary
from mobility.movers.samplers.settings import Sampler

_DEFAULT = defaults("sampler/dask")
# Two steps' cells, and those at the start of the verification window.
_BYTES_PER_MOVER = 24


@dataclass(frozen=True, kw_only=True)
class DaskSampler(Sampler):
    """Splits the movers over a Dask cluster, and gives the local sampler's hops and counts.

    Medians come from histograms, and are off by at most half a bin.

    Parameters
    ----------
    K
        The number of movers. None is the population that the dynamics report.
    threads
        How many threads each task uses.
    trajectories
        Whether every hop is kept. False keeps only the OD table.
    cell_diameter_km
        The diameter that bounds a hop's length, in km. None takes each cell's own from the grid.
    speed
        The `Speed` of hops.
    scheduler
        A scheduler's address. None starts a cluster on this machine.
    workers
        The number of workers in that local cluster; None is one for each core.
    movers_per_task
        How many movers a task advances. It writes a part for each step that it makes.
    url
        An empty shared folder or fsspec URL for the trajectories. None is the run folder.
    median_bins
        The number of bins in the histograms from which medians come.

    Examples
    --------
    >>> import mobility
    >>> mobility.DaskSampler(K=50_000_000, scheduler="tcp://127.0.0.1:8786").movers_per_task
    1000000
    """

    # The addresses may hold passwords, so they are not shown.
    scheduler: str | None = field(default=None, repr=False)
    workers: int | None = None
    threads: int | None = _DEFAULT["threads"]
    movers_per_task: int = _DEFAULT["movers_per_task"]
    url: str | None = field(default=None, repr=False)
    median_bins: int = _DEFAULT["median_bins"]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workers is not None:
            checks.store(self, workers=checks.integer("sampler.workers", self.workers, least=1))
        per_task = checks.integer("sampler.movers_per_task", self.movers_per_task, least=1, most=50_000_000)
        bins = checks.integer("sampler.median_bins", self.median_bins, least=2, most=1 << 20)
        checks.store(self, movers_per_task=per_task, median_bins=bins)
        if "@" in (address := str(self.scheduler)) and not address.startswith(("ws://", "wss://")):
            # Dask would take the login for a host name, and print it.
            problem = "such an address takes no user name or password. Use Dask's TLS settings to log in."
            raise ConfigError("sampler.scheduler", "…@" + address.rpartition("@")[2], problem)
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
        url = (self.trajectory_url() or f"file://{trajectories.resolve()}") if self.trajectories else None
        return movers.sample_on_cluster(plan, url, self)

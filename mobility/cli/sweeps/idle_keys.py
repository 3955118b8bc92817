"""The swept keys that made no difference, as the jobs' own results show."""

import filecmp
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from mobility.runs import names
from mobility.runs.sweep import Job


def idle_keys(keys: Sequence[str], jobs: Sequence[Job]) -> Iterator[str]:
    """Each key for which some jobs differ in it alone, and all such jobs have the same results."""
    for key in keys:
        groups: dict[tuple[str | None, ...], dict[str | None, Job]] = defaultdict(dict)
        for job in jobs:
            others = tuple(job.varied.get(other) for other in keys if other != key)
            groups[others][job.varied.get(key)] = job
        pairs = [pair for group in groups.values() for pair in pairwise(group.values())]
        if pairs and all(_have_same_results(one, two) for one, two in pairs):
            yield key


def _have_same_results(one: Job, two: Job) -> bool:
    """Whether two jobs have equal metrics and identical tables. A job that failed is like no other."""
    if one.error or two.error or one.run().metrics != two.run().metrics:
        return False
    tables = _tables(one)
    same = (filecmp.cmp(one.folder / name, two.folder / name, shallow=False) for name in tables)
    return tables == _tables(two) and all(same)


def _tables(job: Job) -> set[str]:
    """The job's tables, without the one that only repeats its settings. The OD table stands for the trajectories."""
    found = (*job.folder.glob(names.table("*")), *job.folder.glob(names.MATRICES))
    return {path.name for path in found} - {names.table("schedules")}

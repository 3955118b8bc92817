"""The folder or fsspec URL into which Dask workers write the trajectories."""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

import fsspec

from mobility.errors import ConfigError
from mobility.movers.plan import Plan
from mobility.movers.samplers.hops import Hops
from mobility.movers.samplers.trajectories import hop_table, part_name, write_part
from mobility.passwords import without_password

_PART = r"part-\d{7}-\d{12}\.parquet"


# No repr: the URL may hold a password, and Dask logs the arguments of failed tasks.
@dataclass(frozen=True, repr=False)
class PartStore:
    """Writes each part under a hidden name that ends in `run_tag`, unique to this run, and then renames it."""

    url: str
    run_tag: str

    @classmethod
    def claim(cls, url: str) -> "PartStore":
        """Create the location, and refuse one that is not empty."""
        with _opened(url) as (filesystem, folder):
            is_taken = filesystem.exists(folder) and filesystem.ls(folder)
            filesystem.makedirs(folder, exist_ok=True)
        if is_taken:
            problem = "not empty, and may hold an earlier run. Give a new location."
            raise ConfigError("sampler.url", without_password(url), problem)
        return cls(url, uuid.uuid4().hex)

    def write(self, plan: Plan, hops: Hops) -> None:
        table = hop_table(plan, [hops])
        with _opened(self.url) as (filesystem, folder):
            hidden = f"{folder}/.partial-{uuid.uuid4().hex}.{self.run_tag}"
            with filesystem.open(hidden, "wb") as file:
                write_part(table, file)
            filesystem.mv(hidden, f"{folder}/{part_name(hops)}")

    def close(self, parts: int) -> None:
        """Remove the partial files of this run's dead workers, and check that all `parts` have arrived."""
        with _opened(self.url) as (filesystem, folder):
            filesystem.invalidate_cache()
            names = {path: path.rpartition("/")[2] for path in filesystem.ls(folder, detail=False)}
            for path, name in names.items():
                if name.startswith(".partial-") and name.endswith(self.run_tag):
                    filesystem.rm(path)
        if (found := sum(bool(re.fullmatch(_PART, name)) for name in names.values())) != parts:
            problem = f"holds {found:,} of {parts:,} parts. Give a location that the workers and this machine share."
            raise ConfigError("sampler.url", without_password(self.url), problem)


@contextmanager
def _opened(url: str) -> Iterator[tuple[fsspec.AbstractFileSystem, str]]:
    """Yield the URL's file system and path. Any error becomes a ConfigError with the password removed."""
    try:
        yield fsspec.url_to_fs(url)
    except Exception as error:
        cause = without_password(str(error))
        if password := urlsplit(url.replace("[", "").replace("]", "")).password:
            cause = cause.replace(password, "").replace(unquote(password), "")
        problem = f"{cause}. Give a path, or a URL to which fsspec can write from every worker."
        raise ConfigError("sampler.url", without_password(url), problem) from None

"""Trajectories that a cluster wrote outside the run folder."""

import fsspec
import pyarrow.dataset as ds

from mobility.errors import InputError


def remote_dataset(url: str) -> ds.Dataset:
    try:
        filesystem, folder = fsspec.url_to_fs(url)
        return ds.dataset(str(folder), format="parquet", filesystem=filesystem)  # type: ignore[no-any-return, unused-ignore]
    except FileNotFoundError as error:
        raise InputError(f"The trajectories are gone from {url}. Restore them, or rerun the run.") from error

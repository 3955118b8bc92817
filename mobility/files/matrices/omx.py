"""Open Matrix files: HDF5 with matrices under /data, and the numbers or names of their zones under /lookup."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.limits import optional_library
from mobility.errors import InputError
from mobility.files.matrices.matrix import AxisLabels, Matrix, numberings, require_matrix_fits
from mobility.files.tables.distinct import cell_text
from mobility.files.tables.options import TableOptions
from mobility.files.tables.workbooks import chosen_sheet, sheet_choice_error

if TYPE_CHECKING:
    import h5py


def omx_matrices(path: Path) -> list[str]:
    with _open(path) as file:
        return list(file["data"])


def read_omx(path: Path, options: TableOptions) -> Matrix:
    """The matrix that `options.sheet` names, or else the only one. Entries equal to its NA attribute become 0."""
    with _open(path) as file:
        names = list(file["data"])
        if options.sheet is None and len(names) > 1:
            raise sheet_choice_error(path, names, options)
        chosen = names[0] if options.sheet is None else chosen_sheet(path, names, options.sheet)
        stored, name = file["data"][chosen], f"{path} (matrix {chosen})"
        if len(getattr(stored, "shape", ())) != 2:
            raise InputError(f"{name} does not have rows and columns. Export it again as OMX.")
        require_matrix_fits(name, *stored.shape)
        values = np.asarray(stored, float)
        if "NA" in stored.attrs:
            values[values == np.ravel(stored.attrs["NA"])[0]] = 0
        lookups = dict(file["lookup"].items()) if "lookup" in file else {}
        by_row, by_column = (_zone_names(lookups, size, axis) for axis, size in enumerate(values.shape))
        row_label = _text(stored.attrs.get("rows", file.attrs.get("rows", "")))
    row_key, column_key = next(iter(by_row)), next(iter(by_column))
    sides = ([row_label, row_key], [column_key]) if row_key != column_key else ([row_label], [])
    choices = by_row if by_row == by_column else {}
    return Matrix(
        name, by_row[row_key], by_column[column_key], values, AxisLabels(*sides, [chosen]), (), choices
    )


def _zone_names(lookups: dict[str, h5py.Dataset], size: int, axis: int) -> dict[str, list[str]]:
    """The names in each lookup that fits the axis, the likeliest first, or else the zones' numbers."""
    found = {}
    for key in sorted(lookups, key=lambda key: "dim" not in lookups[key].attrs):
        if lookups[key].shape == (size,) and np.ravel(lookups[key].attrs.get("dim", axis))[0] == axis:
            zones = [_text(zone) for zone in lookups[key][:]]
            if len(set(zones)) == size:
                found[key] = zones
    return found or numberings(size)


def _text(value: object) -> str:
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else cell_text(value)


def _open(path: Path) -> h5py.File:
    library = optional_library("h5py", f"Reading {path} needs h5py. Add it with: pip install h5py")
    file = library.File(path, "r")
    if not len(file.get("data", ())):
        file.close()
        raise InputError(f"{path} is an HDF5 file with no matrix under /data. Export it again as OMX.")
    return file

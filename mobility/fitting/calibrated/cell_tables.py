"""Tables by cell as text, which a config file can hold."""

import json
import re

import numpy as np

from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.config.clock import DAY
from mobility.errors import ConfigError, listing
from mobility.space.cells import Cells

FORMAT_VERSION = 1
_LINE = re.compile(r'\s*("(?:[^"\\]|\\.)*"|\S+)(.*)')


def table_text(cells: Cells, table: Floats) -> str:
    """A table (1 or T, N) with a line for each cell: its id, quoted as in JSON if need be, and its values."""
    ids = (cell if re.fullmatch(r"[\w.:-]+", cell) else json.dumps(cell) for cell in cells.ids.tolist())
    lines = zip(ids, table.T, strict=True)
    return "".join(f"{cell} {' '.join(f'{value:.10g}' for value in row)}\n" for cell, row in lines)


def read_table_text(key: str, text: str, cells: Cells, most: float = float(np.finfo(float).max)) -> Floats:
    """The table (1 or T, N) that the setting `key` holds."""
    problem = "each line needs a cell and equally many numbers, none negative and no stay above 1."
    lines = [line.groups() for line in map(_LINE.match, str(text).splitlines()) if line]
    try:
        rows = {json.loads(cell) if cell[0] == '"' else cell: values.split() for cell, values in lines}
        table = np.array([rows[cell] for cell in cells.ids.tolist()], float).T
    except KeyError:
        missing = listing(cell for cell in cells.ids.tolist() if cell not in rows)
        problem = f"has no line for {missing}. Keep the fit's region and grid, or fit again."
        raise ConfigError(key, "…", problem) from None
    except ValueError:
        raise ConfigError(key, "…", problem) from None
    if not table.size or not ((table >= 0) & (table <= most)).all():
        raise ConfigError(key, "…", problem)
    return table


def require_steps(fitted: int, wanted: int) -> None:
    if fitted != wanted:
        problem = f"the model was fitted at {DAY / 60 / fitted:g}. Keep that step, or fit again."
        raise ConfigError("time.step_minutes", f"{DAY / 60 / wanted:g}", problem)


def require_known_format(key: str, version: object) -> None:
    if checks.integer(key, version, least=1) > FORMAT_VERSION:
        raise ConfigError(key, version, "from a later release. Upgrade markov-mobility.")

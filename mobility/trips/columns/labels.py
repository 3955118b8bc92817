"""The purposes and modes of a table's trips."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.errors import listing
from mobility.files.tables.distinct import distinct
from mobility.notes import Notes
from mobility.trips.activities import MODES, PURPOSES, UNKNOWN, label_number
from mobility.trips.columns.names import Header
from mobility.trips.settings import TripSettings

# Each role, and the key of `data` that maps its words.
_ROLES = {"purpose": "purposes", "origin_purpose": "purposes", "mode": "modes"}
_NAMES = {"purposes": PURPOSES, "modes": MODES}


class LabelColumns:
    """Finds and reads the columns of purposes and modes, which `columns` names by role."""

    def __init__(self, header: Header, data: TripSettings) -> None:
        self._data = data
        self.columns = {role: name for role in _ROLES if (name := header.find(role, first=True))}
        self._numbers: dict[str, dict[str, int]] = {role: {} for role in self.columns}

    def read(self, piece: pd.DataFrame) -> dict[str, Ints]:
        """Each row's index among the activities or the modes, or UNKNOWN or BLANK, by role."""
        found: dict[str, Ints] = {}
        for role, name in self.columns.items():
            (codes, labels), known, kind = distinct(piece[name]), self._numbers[role], _ROLES[role]
            for label in (label for label in labels if label not in known):
                known[label] = label_number(kind, label, getattr(self._data, kind))
            found[role] = np.array([known[label] for label in labels], np.int8)[codes]
        return found

    def describe(self, notes: Notes) -> None:
        """Note what each label was taken for, and warn of those that are not known."""
        for role, known in self._numbers.items():
            kind, name = _ROLES[role], self.columns[role]
            taken = {
                label: _NAMES[kind][number] for label, number in sorted(known.items()) if number > UNKNOWN
            }
            if renamed := [f"{label} as {ours}" for label, ours in taken.items() if label.lower() != ours]:
                notes.inform(f"In {name}, read {listing(renamed, most=30)}. data.{kind} overrides this.")
            if unknown := sorted(label for label, number in known.items() if number == UNKNOWN):
                fate = "count as other" if taken else "are not used"
                notes.warn(
                    f"{len(unknown):,} of the {kind} in {name} are not known, and {fate}. Say which of "
                    f"{', '.join(_NAMES[kind])} each is, as in 'data.{kind}={{{_NAMES[kind][2]}:[1,2]}}'.",
                    listing(unknown, most=20),
                )

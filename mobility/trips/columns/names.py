"""Recognising columns by their usual names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from mobility.errors import ConfigError, InputError, listing, suggest
from mobility.files.vocabulary import ANY_AXIS_NAME, HOUSEHOLD, PERSON, WITHIN_A_NAME, bare

END_WORDS = {
    "origin": "origin|orig|origen|origem|origine|start|from|source|src|pickup|pu|departure|entry|boarding|o",
    "destination": "destination|dest|destino|destinazione|dst|end|to|target|dropoff|do|arrival|exit|alighting|d",
}
_PLACE = (
    "(?:station|stop|zone|place|location|terminal|complex|cell|h3|geohash|hex|census|tract|community|area|taz"
    "|node|region|district|county|city|geo|fips|pt)*(?:id|code|name|number|no|index)?"
)
_START = "(?:trip|tpep|lpep)?(?:start|strt|started|pickup|departure|depart|origin|begin)"
_STOP = "(?:trip|tpep|lpep)?(?:end|ended|stop|dropoff|arrival|destination)"
_ARRIVAL = "(?:arr|arrive|arrived|finish|finished|alighting|exit|tapoff|tapout)"
_MOMENT = "(?:at|time|datetime|timestamp)(?:local|utc)?"
_PURPOSE = "purpose|motivo|motif|proposito|(?:wege)?zweck"
_MEAN = "(?:mean|avg|average)?(?:trip|travel)?"
QUALIFIERS = (
    "(?:estimated|est|average|avg|mean|total|tot|sum|daily|hourly|weekday|monthly|annual|observed|weighted"
    "|expanded|number|num|no|nb|n|of|per|day|person|passenger|vehicle|all)*"
)
LENGTH_UNITS = {"m": "m|meters|metres", "km": "km|kilometers|kilometres", "mi": "mi|miles"}
DURATION_UNITS = {"s": "s|sec|secs|seconds", "min": "min|mins|minutes", "h": "h|hours"}


def _coordinate(end: str, axis: str) -> tuple[str, str]:
    """The patterns for the name of one coordinate of one end, such as start_lat, lat_origin or start_gps_lat."""
    words, name = END_WORDS[end], ANY_AXIS_NAME[axis]
    whole_words = "|".join(word for word in words.split("|") if len(word) > 2)
    usual = f"(?:{words})(?:station|stop|centroid|location)?{name}|{name}(?:{words})"
    return usual, f"(?:{whole_words})(?:{WITHIN_A_NAME[axis]})|(?:{WITHIN_A_NAME[axis]})(?:{whole_words})"


# For each role, patterns of the bare name, the likeliest first.
_USUAL = {
    **{f"{end}_{axis}": _coordinate(end, axis) for end in END_WORDS for axis in ANY_AXIS_NAME},
    "time": (
        _START + _MOMENT,
        "(?:transit|local)?(?:timestamp|datetime)",
        "time(?:ofday|bin|slot)?|start|departure",
        "depart|dept?(?:time)?|fromtime|time(?:from|start)",
    ),
    "date": (f"{_START}date", "(?:trip|service|travel)?date", "day"),
    "hour": (f"(?:{_START})?(?:hour|hr)(?:ofday)?", "fromhour|hour(?:from|start)"),
    "period": ("(?:time|day|departure)?(?:period|band)|daypart|tod",),
    "end_time": (
        _STOP + _MOMENT,
        f"{_STOP}date",
        f"{_ARRIVAL}{_MOMENT}",
        "endhour|(?:to|until)(?:time|hour)|(?:time|hour)(?:to|end)",
    ),
    "count": (
        "(?:trip|od|flow)counts?|(?:n|num|numberof|total)?(?:trips|journeys|rides)|ridership",
        "counts?|flows?|volume|n",
        f"{QUALIFIERS}(?:trips|journeys|rides|ridership|flows?|volume|tripcounts?){QUALIFIERS}",
        "viajes|viagens|viaggi",
    ),
    "person": (PERSON,),
    "household": (HOUSEHOLD,),
    "purpose": (
        f"(?:trip|travel)?(?:{_PURPOSE})",
        f"(?:{END_WORDS['destination']})(?:{_PURPOSE}|activity)|(?:{_PURPOSE}|activity|actividad)(?:{END_WORDS['destination']})",
        "activity|whyto",
    ),
    "origin_purpose": (
        f"(?:{END_WORDS['origin']})(?:{_PURPOSE}|activity)|(?:{_PURPOSE}|activity|actividad)(?:{END_WORDS['origin']})|whyfrom",
    ),
    "mode": (
        "(?:main)?(?:trip|travel|transport)?mode|modeof(?:travel|transport)"
        "|modo(?:agregado|principal)?|modeprincipal|(?:haupt)?verkehrsmittel",
    ),
    "length": (f"{_MEAN}(?:length|distance|dist)(?:{'|'.join(LENGTH_UNITS.values())})?|trip(?:miles|km)",),
    "duration": (
        f"{_MEAN}(?:duration|traveltime)(?:{'|'.join(DURATION_UNITS.values())})?|trip(?:seconds|minutes)",
    ),
}


def unit_in(name: str, units: Mapping[str, str]) -> str | None:
    """The unit with which a column's name ends."""
    quantity = "length|distance|dist|duration|time|trip"
    last_word = re.split(r"[\W_]+", name.lower().strip(" )]"))[-1]
    for unit, words in units.items():
        if re.search(f"(?:{quantity})(?:{words})$", bare(name)) or re.fullmatch(words, last_word):
            return unit
    return None


@dataclass(frozen=True)
class Header:
    """A table's column `names`, and in `chosen` the user's column for each role. `source` is for messages."""

    source: object
    names: tuple[str, ...]
    chosen: Mapping[str, str | None]

    def find(self, role: str, *, first: bool = False) -> str | None:
        """The column that the user chose for a role, or else the one with a usual name, or the `first` of several."""
        if role in self.chosen:
            return self.named(str(self.chosen[role]), f"data.columns.{role}")
        taken = {bare(name) for name in self.chosen.values()}
        free = replace(self, names=tuple(name for name in self.names if bare(name) not in taken))
        return free.match(role, _USUAL.get(role, ()), first=first)

    def match(self, role: str, patterns: Iterable[str], *, first: bool = False) -> str | None:
        """The column that matches the earliest of `patterns`, or None. Two that match one pattern are refused."""
        for pattern in patterns:
            found = [name for name in self.names if re.fullmatch(pattern, bare(name))]
            if len(found) > 1 and not first:
                raise InputError(
                    f"{self.source}: the {role} may be {' or '.join(found)}. Choose with data.columns.{role}."
                )
            if found:
                return found[0]
        return None

    def missing(self, what: str, roles: Iterable[str]) -> InputError:
        """The error for a table that lacks `what`, which names the keys that choose the columns of `roles`."""
        keys = " and ".join(f"data.columns.{role}" for role in roles)
        return InputError(
            f"{self.source} needs {what}, and its columns are {listing(self.names, most=30)}. Set {keys}."
        )

    def without(self, names: Iterable[str]) -> "Header":
        """The header without columns that have another role, unless the user chose them."""
        gone = {name for name in names if bare(name) not in map(bare, self.chosen.values())}
        return replace(self, names=tuple(name for name in self.names if name not in gone))

    def end_pairs(self) -> list[tuple[str, str]]:
        """Each (origin, destination) pair of columns that may hold ids or names."""
        found: dict[str, dict[str, str]] = {}
        for end, words in END_WORDS.items():
            pattern = re.compile(f"(?:{words})({_PLACE})|({_PLACE})(?:{words})")
            found[end] = {
                name: match[1] or match[2] or ""
                for name in self.names
                if (match := pattern.fullmatch(bare(name))) and bare(name) != "id"
            }
            if end in self.chosen and (name := self.find(end)):
                found[end] = {name: found[end].get(name, "")}
        origins, destinations = found.values()
        pairs = [(o, d) for o in origins for d in destinations if o != d]
        alike = [(o, d) for o, d in pairs if origins[o] == destinations[d]]
        return alike or (pairs if len(pairs) == 1 else [])

    def named(self, wanted: str, key: str) -> str | None:
        """The column that the setting `key` names, or None for the name "none"."""
        for name in (*(name for name in self.names if name == wanted), *self.names):
            if bare(name) == bare(wanted):
                return name
        if wanted.lower() == "none":
            return None
        raise ConfigError(key, wanted, f"{self.source} has no such column. {suggest(wanted, self.names)}")


def person_columns(header: Header) -> list[str]:
    """The columns that tell people apart: the household's, if there is one, and the person's. [] without the latter."""
    found = []
    for role in ("household", "person"):
        usual = [name for name in header.names if re.fullmatch(_USUAL[role][0], bare(name))]
        named = [name for name in header.names if bare(name) == bare(header.chosen.get(role, ""))]
        found.append((named if role in header.chosen else usual)[:1])
    return [*found[0], *found[1]] if found[1] else []

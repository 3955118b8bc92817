"""Recognising the columns of home and workplace in a commuting table."""

import re
from dataclasses import replace

from mobility.files.vocabulary import ANY_AXIS_NAME, bare
from mobility.trips.columns.names import Header

_HOME = "home|h|(?:usual)?residence|residential|res|currentlyresidingin|wohnort|domicile"
_WORK = "work|w|workplace|placeofwork|job|employment|arbeitsort|travail"
_PLACE = (
    "(?:area|place|zone|taz|tract|block|group|county|city|district|region|municipality|cell|h3|geohash|geo|fips"
    "|location|oa|lsoa|msoa|ltla|utla|lad|of|id|code|name|label|number|\\d)*"
)
# Formats whose names say nothing by themselves: the 2011 census of England and Wales as the Propensity to Cycle
# Tool passes it on, and the French census.
_KNOWN_PAIRS = (("geocode1", "geocode2"), ("codgeo", "dclt"))
COMMUTING_WORDS = r"commut|workers|employed|\bjobs\b|\bs000\b|workplace|(?:place of|to) work|residence"


def commuting_pairs(header: Header) -> list[tuple[str, str]]:
    """Each (home, workplace) pair of columns that may hold ids or names."""
    names = {bare(name): name for name in header.names}
    homes = [name for key, name in names.items() if re.fullmatch(f"{_PLACE}(?:{_HOME}){_PLACE}", key)]
    works = [name for key, name in names.items() if re.fullmatch(f"{_PLACE}(?:{_WORK}){_PLACE}", key)]
    if not homes:
        # The 2021 census of England and Wales names the home by its geography alone, in the first columns.
        coded = [key for key in list(names)[:2] if key.endswith(("code", "label")) and "work" not in key]
        homes = [names[key] for key in coded if names[key] not in works]
    homes = [name] if (name := header.find("origin")) else homes
    works = [name] if (name := header.find("destination")) else works
    known = [(names[home], names[work]) for home, work in _KNOWN_PAIRS if home in names and work in names]
    return [(home, work) for home in homes for work in works if home != work] or known


def commuting_coordinates(header: Header) -> dict[str, str]:
    """The columns of the home's and the workplace's coordinates, under the roles of origin and destination."""
    return {
        f"{end}_{axis}": name
        for end, words in (("origin", _HOME), ("destination", _WORK))
        for axis, pattern in ANY_AXIS_NAME.items()
        for name in header.names
        if re.fullmatch(f"(?:{words}){_PLACE}{pattern}|{pattern}(?:{words})", bare(name))
    }


def ends_are_home_and_work(header: Header, ends: dict[str, str]) -> bool:
    """Whether the columns that were taken for the ends, by role, are a home and a workplace."""
    if "origin" in ends:
        return (ends["origin"], ends["destination"]) in commuting_pairs(replace(header, chosen={}))
    return ends == commuting_coordinates(header)

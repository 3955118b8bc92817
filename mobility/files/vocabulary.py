"""The words by which every reader knows a coordinate or a total, as regular expressions in lower case."""

import re
import unicodedata

LATITUDE, LONGITUDE = "lat|latitude", "lng|lon|longitude"
# These mean degrees even within a longer name, unlike the "long" of trips_long.
DEGREES = f"{LATITUDE}|{LONGITUDE}"
# The names of each axis, the likeliest first: x and y may also be metres on a map.
AXES = {"lat": (LATITUDE, "y"), "lng": (f"{LONGITUDE}|long", "x")}
ANY_AXIS_NAME = {axis: f"(?:{'|'.join(names)})" for axis, names in AXES.items()}

TOTAL = "totals?|totale|totaal|gesamt|insgesamt"
SUM = f"{TOTAL}|sum|summe"
# A matrix's margin is looked for under more names than a list's values, which may be any category.
MARGIN = rf"(?:(?:grand|row|col|column|sub)\W*)?(?:{SUM}|suma|合計|合计|итого)"


def caseless(text: str) -> str:
    """The text in Unicode's NFKC form and case-folded, so that neither case nor the storage of accents counts."""
    return unicodedata.normalize("NFKC", text).casefold()


def bare(name: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", caseless(str(name)))

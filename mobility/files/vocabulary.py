"""The words by which every reader knows a coordinate, a person or a total, as regular expressions in lower case."""

import re
import unicodedata

LATITUDE, LONGITUDE = "lat|latitude", "lng|lon|longitude"
# These mean degrees even within a longer name, unlike the "long" of trips_long.
DEGREES = f"{LATITUDE}|{LONGITUDE}"
# The names of each axis, the likeliest first: x and y may also be metres on a map.
AXES = {"lat": (LATITUDE, "y"), "lng": (f"{LONGITUDE}|long", "x")}
ANY_AXIS_NAME = {axis: f"(?:{'|'.join(names)})" for axis, names in AXES.items()}

# Longer names that end or begin with an axis, such as gtfs_latitude, for when no column has a usual name.
WITHIN_A_NAME = {"lat": ".*latitud.*|.*lat", "lng": ".*longitud.*|.*(?:lng|lon|long)"}

PERSON = (
    "(?:person|personne|persona|pessoa|pers|individual|respondent|user|agent|pep)(?:id|no|number)?|uid|pid"
)
HOUSEHOLD = "(?:household|house|hh|hhld)(?:id|no|number)|household"

TOTAL = "totals?|totale|totaal|gesamt|insgesamt"
_SUM = (
    f"{TOTAL}|sum|summe|suma|totalt|i alt|yhteensä|ogółem|razem|celkem|összesen|toplam|ensemble|ambos sexos"
    "|合計|合计|総数|합계|итого|всего"
)
_NAMES_A_TOTAL = re.compile(
    rf"(?:(?:grand|row|col|column|sub)\W*)?(?:{_SUM})(?:[\W_].*)?|.+[\W_]totals?|all(?: .*)?"
)


def names_a_total(label: str) -> bool:
    """Whether a label reads like a total's. That is only a second witness: the numbers decide, as Suma is a town."""
    return _NAMES_A_TOTAL.fullmatch(caseless(label)) is not None


def caseless(text: str) -> str:
    """The text in Unicode's NFKC form and case-folded, so that neither case nor the storage of accents counts."""
    return unicodedata.normalize("NFKC", text).casefold()


def bare(name: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", caseless(str(name)))

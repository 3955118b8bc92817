"""Rows of one pair and time are added up. That is wrong if some are totals of others, or are of other days."""

import re
from collections.abc import Sequence

import pandas as pd

from mobility.errors import InputError, listing
from mobility.files.tables.distinct import distinct
from mobility.files.vocabulary import SUM_LABEL, bare

SUM = f"(?i){SUM_LABEL}:?"
_ALL = r"(?i)(?:all|total)(?: (?:modes|purposes|persons|people|ages|categories|vehicles|trips))?"
_DAY_NAMES = re.compile("dayofweek|dow|weekday|daytype|typeofday|wochentag|diasemana|joursemaine")
_DAY_VALUES = r"(?i)(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:days?)?|week(?:day|end).*"


def require_no_totals(head: pd.DataFrame, keys: Sequence[str], unused: Sequence[str], source: str) -> None:
    """`keys` are the columns of the ends and the time, and `unused` those without a role."""
    for name in unused:
        codes, text = distinct(head[name])
        is_total = (text.str.fullmatch(SUM) | text.str.fullmatch(_ALL)).to_numpy(bool)[codes]
        if is_total.any() and _differs_within(head, keys, pd.Series(is_total, head.index)):
            label = text.iloc[codes[is_total.argmax()]]
            raise InputError(
                f"{source}: the rows whose {name} is {label} seem to hold the same trips as the others, which would "
                f"count twice. Choose rows, as with 'data.where={{{name}:[{label}]}}'."
            )


def require_one_kind_of_day(
    head: pd.DataFrame, keys: Sequence[str], unused: Sequence[str], source: str
) -> None:
    for name in unused:
        codes, text = distinct(head[name])
        names_days = _DAY_NAMES.fullmatch(bare(name)) or text.str.fullmatch(_DAY_VALUES).all()
        if names_days and _differs_within(head, keys, pd.Series(codes, head.index)):
            first = text.iloc[codes[0]]
            raise InputError(
                f"{source} has counts for several kinds of day under {name} ({listing(text, most=7)}). Choose one, "
                f"as with 'data.where={{{name}:[{first}]}}', or set data.columns.date=none to add them up as one day."
            )


def _differs_within(head: pd.DataFrame, keys: Sequence[str], values: pd.Series) -> bool:
    groups = values.groupby([head[key] for key in dict.fromkeys(keys)], observed=True)
    return bool((groups.nunique() > 1).any())

"""What a run shows its user: the warnings that its metrics call for, and an HTML summary for notebooks."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from html import escape

from mobility.dynamics.day import pace_warning

LARGE_SHARE_DROPPED, LARGE_BALANCING = 0.05, 0.1
# Shrinkage trades a little of the common part for a likelihood that is finite.
_CPC_TOLERANCE = 0.02
_ENDS_HOME, _FLOW_GAP, _TRIPS_PER_PERSON = 0.95, 0.005, 6


def facts_html(
    title: str, facts: Mapping[str, str], *, metrics: Mapping[str, float], warnings: Sequence[str] = ()
) -> str:
    """The HTML of a run or a model in a notebook: a table of facts, any warnings, and the metrics folded away."""
    parts = [f"<strong>{escape(title)}</strong>", _table(facts)]
    parts += [f"<p><strong>Warning:</strong> {escape(warning)}</p>" for warning in warnings]
    if metrics:
        numbers = _table({name: f"{value:,.6g}" for name, value in metrics.items()})
        parts.append(f"<details><summary>{len(metrics)} metrics</summary>{numbers}</details>")
    return f"<div>{''.join(parts)}</div>"


def _table(rows: Mapping[str, str]) -> str:
    row = '<tr><th style="text-align: left">{}</th><td style="text-align: left">{}</td></tr>'
    cells = (row.format(escape(name), escape(text)) for name, text in rows.items())
    return f"<table>{''.join(cells)}</table>"


def run_warnings(metrics: Mapping[str, float]) -> Iterator[str]:
    """A sentence for each metric that casts doubt on a finished run, whatever its verdict."""
    # A row whose count cannot be read holds no trips, so rows can show a loss that trips do not.
    shares = {unit: _share_lost(metrics, unit) for unit in ("trips", "rows")}
    if large := [unit for unit, share in shares.items() if share >= LARGE_SHARE_DROPPED]:
        yield f"{shares[large[0]]:.0%} of the {large[0]} were dropped. rows.parquet says why."
    if (share := metrics.get("suppressed_share", 0)) >= LARGE_SHARE_DROPPED:
        yield (
            f"dynamics.min_count suppressed {share:.0%} of the training trips between cells, so the model has "
            "too few. Lower it, or use larger cells or longer steps."
        )
    if (change := metrics.get("balance_change", 0)) >= LARGE_BALANCING:
        yield f"Balancing the day changed the flows by {change:.0%}, since many trips have no return in the data."
    if (share := metrics.get("unobserved_share", 0)) >= LARGE_BALANCING:
        yield (
            f"Many trips have no return in the data, so {share:.0%} of all moves were added to close the day. "
            "They are marked as unobserved."
        )
        if "residents" in metrics:
            yield (
                "The residents' days are built on those added moves, so their homes and hours mean little. Give the "
                "trips of a whole day, or if these go from home to work, set data.kind=commuting."
            )
    matches = (re.fullmatch(r"baseline_(.*)_cpc", name) for name in metrics)
    baselines = {match[1]: metrics[match[0]] for match in matches if match}
    best = max(baselines, key=baselines.__getitem__, default=None)
    if best and metrics.get("heldout_cpc", 1) < (1 - _CPC_TOLERANCE) * baselines[best]:
        yield (
            f"On the test days the chain's CPC of {metrics['heldout_cpc']:.3f} is under the {baselines[best]:.3f} "
            f"of a simple baseline, the {best.replace('_', ' ')}. scores.parquet has them all."
        )
    if (parts := metrics.get("separate_parts", 1)) > 1:
        yield f"The chain falls into {parts:,.0f} separate parts, between which no mover ever travels."
    if (share := metrics.get("residents_added", 0) / metrics.get("residents", 1)) >= LARGE_SHARE_DROPPED:
        yield f"The flows need more people than live in some cells, so {share:.0%} of the residents were added."
    if "residents" in metrics and (trips := metrics.get("trips_per_person", 0)) > _TRIPS_PER_PERSON:
        yield (
            f"The residents make {trips:.1f} trips a day each, far more than real people. Give the whole "
            "population as movers.homes, or for a prescribed chain use dynamics=census."
        )
    # Night workers end the day away too, but are not stranded.
    if (share := metrics.get("ends_home", 1)) < _ENDS_HOME and metrics.get("stranded_trip_share", 1) > 0.025:
        yield f"Only {share:.0%} of travellers end the day at home. stranded_flows.parquet shows where."
    if (share := metrics.get("late_trip_share", 0)) >= LARGE_SHARE_DROPPED:
        yield (
            f"The movers change cell faster than their modes can, so {share:.0%} of the exported trips set out after "
            "the run has ended. Use smaller cells, longer steps or a faster itineraries.mode."
        )
    if (gap := metrics.get("flow_gap", 0)) > _FLOW_GAP:
        yield f"The residents' expected trips differ from the chain's by {gap:.1%}. Check movers.homes."
    if warning := pace_warning(metrics.get("hop_speed_kmh", math.nan)):
        yield warning


def _share_lost(metrics: Mapping[str, float], unit: str) -> float:
    """The share of trips or rows dropped, not counting those on other days or that `data.where` leaves out."""
    read, other, dropped, filtered = (
        metrics.get(f"{unit}_{fate}", 0) for fate in ("read", "on_other_days", "dropped", "filtered")
    )
    return (dropped - filtered) / (read - other - filtered or 1)

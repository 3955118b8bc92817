"""Making one run from the command line, and printing its summary."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from mobility.errors import VerdictError
from mobility.pipeline import Pipeline
from mobility.runs import names
from mobility.runs.run import Run, load_run
from mobility.timeline import KINDS_OF_DAY
from mobility.tracking.destinations import logged_as
from mobility.tracking.helper import helper_process, open_in_background
from mobility.tracking.links import how_to_see
from mobility.tracking.store import resolve_uri
from mobility.tracking.tracker import Tracking
from mobility.verification.verdict import METRICS, SIGNIFICANCE

SCOPE = "The verdict tests the sampler alone, and not whether the model resembles real travel."
_KINDS_OF_DAY = {"residents": "", "memoryless": "memoryless_", "real": "real_"}
_GAPS = ("trips", "patterns", "stays", "modes", "durations")
_DIARY_ROWS = {
    "diary_presence": "presence (1 is best)",
    "diary_trips_gap": "trips gap (0 is best)",
    "ends_home": "share that ends at home",
    "trips_per_person": "trips between cells",
}


def run_and_print(pipeline: Pipeline, folder: Path) -> Run:
    """Run the pipeline into `folder` and print its summary, even if a strict verdict fails."""
    try:
        with ExitStack() as stack:
            if isinstance(tracking := pipeline.tracking, Tracking):
                stack.enter_context(helper_process())
                open_in_background(resolve_uri(tracking.uri), str(tracking.experiment))
            run = pipeline.run(folder)
    except VerdictError as error:
        _print_summary(load_run(error.folder))
        raise
    _print_summary(run)
    return run


def _print_summary(run: Run) -> None:
    metrics = run.metrics
    count = {name: f"{int(metrics[name]):,}" for name in ("cells", "hubs", "edges", "movers")}
    steps, kind = len(run.time.timeline), "residents" if run.has_residents else "movers"
    print(f"{run.name}: {count['cells']} cells, {count['hubs']} hubs, {count['edges']} directed edges")
    cells = run.network.cells
    print(f"Centre at latitude {cells.lat[cells.center]:.4f}, longitude {cells.lng[cells.center]:.4f}")
    print(f"{count['movers']} {kind} × {steps:,} steps = {run.movers * steps:,} hops\n")
    if "verification_p_value" in metrics:
        _print_verdict(metrics, "the residents' law" if run.has_residents else "the matrices")
    if "heldout_cpc" in metrics:
        likelihood = metrics.get("heldout_log_likelihood", float("-inf"))
        print(f"Test days: CPC {metrics['heldout_cpc']:.3f}, {likelihood:.3f} nats a trip")
    if "diary_presence" in metrics:
        _print_diary_scores(metrics)
    elif "ends_home" in metrics:
        print(f"Days:    {metrics['ends_home']:.0%} of travellers end the day at home")
    if gaps := [f"{name} {metrics[key]:.3f}" for name in _GAPS if (key := f"days_{name}_gap") in metrics]:
        apart = (
            f"; told apart {metrics['days_told_apart']:.2f} (0.5 is best)"
            if "days_told_apart" in metrics
            else ""
        )
        print(f"Gaps:    {', '.join(gaps)} from the fitted diaries (0 is best){apart}")
    if "median_trip_km" in metrics:
        medians = (
            f"medians of {metrics['median_trip_km']:.1f} km and {metrics['median_trip_min']:.0f} minutes"
        )
        assumed = " (at assumed speeds)" if metrics["trip_durations_assumed"] else ""
        print(f"Trips:   {metrics['daily_trips']:.2f} a day each, with {medians}{assumed}")
    if "weekday_trips" in metrics:
        each = (f"{metrics[f'{kind}_trips']:,.0f} on a {kind.replace('s', 'S', 1)}" for kind in KINDS_OF_DAY)
        print(f"Week:    trips of the whole population are {', '.join(each)}")
    if "routine" in metrics:
        source = ", estimated from the data" if metrics["routine_estimated"] else ""
        same = metrics.get("same_cell_at_noon")
        effect = (
            "" if same is None else f"; {same:.0%} of those away at noon on two weekdays are in the same cell"
        )
        print(f"Habits:  routine {metrics['routine']:.2f}{source}{effect}")
    for warning in run.warnings:
        print(f"Warning: {warning}")
    if privacy := run.privacy:
        print(f"Privacy: {privacy.splitlines()[0]}")
    print(f"Files:   {run.path}")
    if (run.path / names.REPORT).exists():
        print(f"Report:  {run.path / names.REPORT}")
    if entry := logged_as(run):
        print(f"MLflow:  run {entry['run_id']} in {entry['uri']} ({how_to_see(entry['uri'])})")


def _print_verdict(metrics: Mapping[str, float], law: str) -> None:
    """Print each verification metric beside its sampling noise, and the verdict. `law` names what was tested."""
    print(f"{'metric':<16}{'observed':>11}{'expected':>11}   99% band of sampling noise")
    for name in METRICS:
        observed, expected, low, high = (metrics[name + part] for part in ("", "_expected", "_low", "_high"))
        print(f"{name:<16}{observed:>11.4g}{expected:>11.4g}   {low:.4g} to {high:.4g}")
    meaning = (
        f"The trajectories match {law} within sampling noise."
        if metrics["verification_passed"]
        else f"The trajectories differ from {law} by more than sampling noise. "
        f"About {SIGNIFICANCE:.0%} of correct runs do so by chance; try another seed."
    )
    print(f"\nVerdict: {verdict(metrics)}. {meaning}\n         {SCOPE}")


def _print_diary_scores(metrics: Mapping[str, float]) -> None:
    """Print the scores of residents and of memoryless movers beside those of the real diaries."""
    print(f"\n{'Against the real days':<24}" + "".join(f"{kind:>12}" for kind in _KINDS_OF_DAY))
    for name, label in _DIARY_ROWS.items():
        values = (metrics.get(prefix + name) for prefix in _KINDS_OF_DAY.values())
        cells = "".join(" " * 12 if value is None else f"{value:>12.3f}" for value in values)
        print(f"{label:<24}{cells}".rstrip())
    print()


def verdict(metrics: Mapping[str, float]) -> str:
    """The verdict as short text, such as "PASS (p = 0.512)"."""
    outcome = "PASS" if metrics["verification_passed"] else "FAIL"
    return f"{outcome} (p = {metrics['verification_p_value']:.3f})"

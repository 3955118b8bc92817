"""The closing summary of a run."""

from mobility.runs.run import Run
from mobility.tracking.tracker import logged_as
from mobility.verification.verdict import METRICS, SIGNIFICANCE


def print_summary(run: Run) -> None:
    metrics = run.metrics
    count = {name: f"{int(metrics[name]):,}" for name in ("cells", "hubs", "edges", "movers")}
    steps = len(run.time.timeline)
    print(f"{run.name}: {count['cells']} cells, {count['hubs']} hubs, {count['edges']} directed edges")
    cells = run.network.cells
    print(f"Centre at latitude {cells.lat[cells.center]:.4f}, longitude {cells.lng[cells.center]:.4f}")
    print(f"{count['movers']} movers × {steps:,} steps = {run.movers * steps:,} hops\n")
    if "verification_p_value" in metrics:
        print(f"{'metric':<16}{'observed':>11}{'expected':>11}   99% band of sampling noise")
        for name in METRICS:
            observed, expected, low, high = (
                metrics[name + part] for part in ("", "_expected", "_low", "_high")
            )
            print(f"{name:<16}{observed:>11.4g}{expected:>11.4g}   {low:.4g} to {high:.4g}")
        print(f"\nVerdict: {verdict(metrics)}")
    if "heldout_cpc" in metrics:
        likelihood = metrics.get("heldout_log_likelihood", float("-inf"))
        print(f"Test days: CPC {metrics['heldout_cpc']:.3f}, {likelihood:.3f} nats a trip")
    print(f"Files:   {run.path}")
    if (run.path / "report.html").exists():
        print(f"Report:  {run.path / 'report.html'}")
    if entry := logged_as(run):
        print(f"MLflow:  run {entry['run_id']} in {entry['uri']} (see it with: mobility ui)")


def verdict(metrics: dict[str, float]) -> str:
    p_value = f"p = {metrics['verification_p_value']:.3f}"
    if metrics["verification_passed"]:
        return f"PASS ({p_value}). The trajectories match the matrices within sampling noise."
    return (
        f"FAIL ({p_value}). The trajectories differ from the matrices by more than sampling noise. "
        f"About {SIGNIFICANCE:.0%} of correct runs do so by chance; try another seed."
    )

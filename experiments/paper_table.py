"""The results table of Meyer and Shakeel (arXiv:2601.06020) beside the mean of ten of our runs."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mobility.cli.config import build_pipeline, compose
from mobility.compute.arrays import Floats
from mobility.verification.verdict import METRICS

PUBLISHED = {
    120_000: (12.4853, 3.7399e-3, 0.12611, 8.7402e-3, 0.09497, 2.7420e-3, 5.1578e-3),
    480_000: (6.4588, 1.9336e-3, 0.06524, 2.5204e-3, 0.04697, 1.3656e-3, 1.4572e-3),
}
SEEDS = range(10)
# The run stops with the window at 09:00; later steps cannot change it.
_ONLY_VERIFY = [
    "time.days=0.375",
    "sampler.trajectories=false",
    "measures=none",
    "report=none",
    "tracking=none",
]


def mean_metrics(movers: int, overrides: Sequence[str]) -> Floats:
    rows = []
    for seed in SEEDS:
        pipeline = build_pipeline(compose([*overrides, *_ONLY_VERIFY, f"sampler.K={movers}", f"seed={seed}"]))
        with tempfile.TemporaryDirectory() as folder:
            metrics = pipeline.run(folder).metrics
        rows.append([metrics[name] for name in METRICS])
    return np.asarray(np.mean(rows, axis=0))


def on_manifest(data: Path) -> list[str]:
    core = ",".join(compose(["+experiment=paper"]).region.core)
    return [
        "overlay=file",
        f"overlay.path={data / 'reference/single/manifest.json'}",
        f"region.core=[{core}]",
    ]


def main() -> None:
    cases = {"+experiment=paper": ["+experiment=paper"]}
    data = Path(os.environ.get("MOBILITY_TEST_DATA", "../shared"))
    if (data / "reference").is_dir():
        cases["The authors' manifest"] = on_manifest(data)
    else:
        print(f"No reference data in {data}; set MOBILITY_TEST_DATA to include the authors' manifest.")
    for title, overrides in cases.items():
        print(
            f"\n{title}, mean of {len(SEEDS)} seeds\n{'K':>8}  {'metric':<16}{'published':>11}{'ours':>11}{'gap':>8}"
        )
        for movers, published in PUBLISHED.items():
            for name, theirs, ours in zip(METRICS, published, mean_metrics(movers, overrides), strict=True):
                print(f"{movers:>8,}  {name:<16}{theirs:>11.5g}{ours:>11.5g}{ours / theirs - 1:>+8.1%}")


if __name__ == "__main__":
    main()

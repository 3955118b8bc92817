"""`mobility log`: log a finished run or sweep to MLflow."""

import argparse
from pathlib import Path

from mobility.runs.run import load_run
from mobility.runs.sweep import Sweep
from mobility.tracking.sweeps import close_parent
from mobility.tracking.tracker import Tracking


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "mobility log", description="Log a run or a sweep to MLflow; nothing is logged twice."
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--uri", help="the store or server; by default the one that the run was meant for")
    parser.add_argument("--experiment")
    options = parser.parse_args(arguments)

    def tracking(meant: object) -> Tracking:
        chosen = {
            **(meant if isinstance(meant, dict) else {}),
            **{k: v for k, v in vars(options).items() if v},
        }
        return Tracking(**{key: chosen[key] for key in ("uri", "experiment") if key in chosen})

    if (options.folder / "sweep.json").exists():
        from mobility.report.sweep import write_summary

        sweep = Sweep.open(options.folder)
        jobs = sweep.jobs()
        close_parent(
            sweep, tracking(sweep.tracking), write_summary(sweep)[1], whole=not any(job.error for job in jobs)
        )
        print(f"Logged {sweep.name}, with {len(jobs)} jobs.")
    else:
        run = load_run(options.folder)
        print(f"Logged as run {tracking(run.config['tracking']).log(run)}.")

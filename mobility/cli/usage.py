"""The text of `--help`. Hydra's own would load every option's file first."""

from mobility.config.defaults import CONF

COMMANDS = {
    "inspect": "show how a table of trips would be read",
    "ui": "serve the MLflow UI on this machine",
    "rerun": "run a finished run again, from its folder or MLflow run id",
    "log": "log a run or a sweep to MLflow afterwards",
    "report": "draw the figures and report of a run folder",
    "compare": "set two runs side by side, from their folders or MLflow run ids",
    "export": "write a run in the formats of other tools",
    "privatize": "make a release of private trips that is safe to publish",
    "evaluate": "set a run beside real trips, on one page",
    "measures": "compute measures for a run folder",
}
_ADDED_WITH_PLUS = ("experiment", "without")


def usage() -> str:
    options = {}
    for folder in sorted(CONF.iterdir()):
        plus = "+" if folder.name in _ADDED_WITH_PLUS else ""
        options[plus + folder.name] = sorted(file.stem for file in folder.glob("*.yaml"))
    schedules = ", ".join(options.pop("schedules"))
    profiles = ", ".join(options.pop("profiles"))
    groups = "\n".join(f"  {name:<14}{', '.join(found)}" for name, found in options.items() if len(found) > 1)
    commands = "\n".join(f"  {name:<14}{purpose}" for name, purpose in COMMANDS.items())
    return f"""Synthetic mobility trajectories from network-driven Markov dynamics.

Usage:
  mobility [group=option ...] [key=value ...]    one run, into a new folder under outputs/
  mobility -m key=a,b,c [...]                    a sweep over every combination
  mobility [group=option ...] --cfg job          show every key and its value
  mobility <command> --help
  mobility --version

Examples:
  mobility overlay=corridors modules.G.inward=morning_peak
  mobility region=file region.path=city.geojson grid.resolution=7
  mobility -m gravity.beta=1,2 sampler.K=30000,120000

Groups:
{groups}

Schedules:
  {schedules}

Profiles, for data.profile and dynamics.profile:
  {profiles}

Commands:
{commands}

Hydra's own flags are listed by --hydra-help."""

"""Under `hydra.job.chdir` a job works in its own folder, but its paths were typed in another."""

from contextlib import chdir
from pathlib import Path

from mobility.config.recording import Config
from mobility.runs.provenance import input_files
from mobility.tracking.store import resolve_uri

# These name a place whether or not anything is there yet.
_PLACES = ("path", "places", "cache", "url")


def anchored(config: Config, origin: Path) -> Config:
    """The config with its inputs and its MLflow store given as they are seen from `origin`."""
    with chdir(origin):
        inputs = input_files(config)
        if isinstance(tracking := config.get("tracking"), dict) and "uri" in tracking:
            config = {**config, "tracking": {**tracking, "uri": resolve_uri(tracking["uri"])}}

    def anchor(node: object, key: str) -> object:
        if isinstance(node, dict):
            return {name: anchor(item, f"{key}.{name}".lstrip(".")) for name, item in node.items()}
        if isinstance(node, list):
            return [anchor(item, key) for item in node]
        is_path = (
            isinstance(node, str) and node and "://" not in node and (key in inputs or key.endswith(_PLACES))
        )
        return str(origin / Path(str(node)).expanduser()) if is_path else node

    return {name: anchor(item, name) for name, item in config.items()}

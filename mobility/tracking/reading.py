"""Reading a run from MLflow by its id. No store and no experiment is made."""

from collections.abc import Iterable
from pathlib import Path

from mobility import tracking
from mobility.tracking.entry import FOLDER_TAG
from mobility.tracking.store import plain_errors, prepare_environment, resolve_uri


def download(run_id: str, uri: str | None, artifacts: Iterable[str], folder: Path) -> Path | None:
    """Copy some of a run's artifacts into a folder. Returns where its own folder was when it was logged."""
    prepare_environment()
    with plain_errors(address := resolve_uri(uri), f"read run {run_id} from"):
        client = tracking.connect(address, None).client
        own_folder = client.get_run(run_id).data.tags.get(FOLDER_TAG)
        present = {artifact.path for artifact in client.list_artifacts(run_id)}
        for name in artifacts:
            if name not in present:
                raise LookupError(f"it has no {name}, so give the folder of a run or of one job")
            client.download_artifacts(run_id, name, str(folder))
    return Path(own_folder) if own_folder else None

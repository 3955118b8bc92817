"""Finding a run by its folder or its MLflow id."""

import re
from pathlib import Path

from mobility.runs.run import Run, load_run
from mobility.tracking.tracker import FOLDER_TAG, Tracking


def find_run(reference: str, uri: str | None = None) -> Run:
    if re.fullmatch(r"[0-9a-f]{32}", reference) and not Path(reference).exists():
        with Tracking(uri=uri).session("read from") as session:
            reference = session.client.get_run(reference).data.tags[FOLDER_TAG]
    return load_run(reference)

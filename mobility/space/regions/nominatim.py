"""Asking Nominatim for a boundary, as its usage policy requires: by name, one request a second, and never twice."""

import time
from importlib import metadata
from pathlib import Path

import requests
from filelock import FileLock

from mobility.errors import ConfigError, InputError
from mobility.files.output.owned import OwnedFolder
from mobility.notes import Notes

SERVER = "https://nominatim.openstreetmap.org"
PAUSE_SECONDS = 1.0
_TIMEOUT_SECONDS = 30
_CREDIT = "© OpenStreetMap contributors, ODbL"


def keep_boundary(place: str, server: str | None, path: Path, notes: Notes) -> None:
    """Download the place's boundary to `path` as GeoJSON, unless another job does so first."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(".nominatim.lock")):
            if path.exists():
                return
            try:
                found, geometry = _search(place, server or SERVER)
            finally:
                time.sleep(PAUSE_SECONDS)  # While the lock is held, so that the next job waits too.
            feature = {"type": "Feature", "properties": {"display_name": found}, "geometry": geometry}
            content = {"type": "FeatureCollection", "features": [feature], "attribution": _CREDIT}
            OwnedFolder(path.parent).write_json(path.name, content)
    except OSError as error:
        raise InputError(
            f"The boundary cannot be kept in {path.parent} ({error.strerror}). Set region.cache to another folder."
        ) from error
    notes.inform(f"Found {found} ({_CREDIT}); kept in {path}.")


def _search(place: str, server: str) -> tuple[str, object]:
    """The full name and the GeoJSON of the most important result that has a boundary."""
    try:
        response = requests.get(
            f"{server.rstrip('/')}/search",
            params={"format": "json", "polygon_geojson": "1", "dedupe": "0", "limit": "50", "q": place},
            headers={"User-Agent": _user_agent(), "Accept-Language": "en"},
            timeout=_TIMEOUT_SECONDS,
        )
        if (status := response.status_code) < 400:
            results = sorted(response.json(), key=lambda result: -float(result.get("importance") or 0))
            for result in results:
                if result.get("geojson", {}).get("type") in ("Polygon", "MultiPolygon"):
                    return str(result["display_name"]), result["geojson"]
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        problem = (
            f"no usable answer from {server} ({type(error).__name__}). Check the network, or use region=file."
        )
        raise ConfigError("region.name", place, problem) from error
    if status >= 400:
        cause = "is limiting the rate of requests" if status == 429 else "refused the request"
        problem = f"the server {cause} (HTTP {status}). Try again in a minute, or use region=file."
    elif results:
        problem = "the map has only a point or line for it. Name its district, or use region=circle."
    else:
        problem = "not found. Check the spelling, or add the country."
    raise ConfigError("region.name", place, problem)


def _user_agent() -> str:
    try:
        return f"markov-mobility/{metadata.version('markov-mobility')}"
    except metadata.PackageNotFoundError:
        return "markov-mobility"

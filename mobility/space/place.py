"""`region=place`: a boundary looked up by name, and kept so that later runs need no network."""

from __future__ import annotations

import hashlib
import json
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mobility.config.defaults import defaults
from mobility.errors import ConfigError, MobilityError
from mobility.files.atomic import write_json
from mobility.space.regions import FileRegion, Region

if TYPE_CHECKING:
    from mobility.space.area import Area

log = logging.getLogger(__name__)
_TIMEOUT_SECONDS = 30
_CREDIT = "© OpenStreetMap contributors, ODbL"


@dataclass(frozen=True, kw_only=True)
class PlaceRegion(Region):
    """`name` is looked up on the Nominatim `server`, and the boundary is kept in the folder `cache`."""

    server: str | None = None
    cache: str | Path = defaults("region/place")["cache"]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.name or "").strip():
            raise ConfigError(
                "region.name", self.name, 'give the place to look up, as in region.name="Lyon, France".'
            )

    def area(self) -> Area:
        query = " ".join(str(self.name).casefold().split())
        digest = hashlib.sha256(f"{self.server or ''} {query}".encode()).hexdigest()[:10]
        words = "-".join(re.findall(r"\w+", query))[:40]
        path = Path(self.cache).expanduser() / f"{words}-{digest}.geojson"
        if not path.exists():
            found = json.loads(self._look_up()[["display_name", "geometry"]].to_json())
            log.info(
                "Found %s (%s); kept in %s.",
                found["features"][0]["properties"]["display_name"],
                _CREDIT,
                path,
            )
            path.parent.mkdir(parents=True, exist_ok=True)
            write_json(path, {**found, "attribution": _CREDIT})
        return FileRegion(path=path).area()

    def _look_up(self) -> Any:
        try:
            import osmnx
        except ImportError as error:
            raise MobilityError(
                'region=place needs osmnx. In the checkout, run: pip install ".[place]"'
            ) from error

        settings = {
            "nominatim_url": self.server or osmnx.settings.nominatim_url,
            "use_cache": False,
            "requests_timeout": _TIMEOUT_SECONDS,
            # Left alone, osmnx retries a refusal every minute for ever.
            "requests_kwargs": {
                **osmnx.settings.requests_kwargs,
                "hooks": {"response": self._stop_if_refused},
            },
        }
        before = {name: getattr(osmnx.settings, name) for name in settings}
        vars(osmnx.settings).update(settings)
        try:
            return osmnx.geocode_to_gdf(str(self.name))
        except MobilityError:
            raise
        except TypeError as error:
            problem = "the map has only a point or line for it. Name its district, or use region=circle."
            raise ConfigError("region.name", self.name, problem) from error
        except (OSError, ValueError, KeyError) as error:
            if "0 results" in str(error):
                raise ConfigError(
                    "region.name", self.name, "not found. Check the spelling, or add the country."
                ) from error
            problem = f"no usable answer from {settings['nominatim_url']} ({type(error).__name__})."
            raise ConfigError(
                "region.name", self.name, f"{problem} Check the network, or use region=file."
            ) from error
        finally:
            vars(osmnx.settings).update(before)

    def _stop_if_refused(self, response: Any, **_: object) -> None:
        if response.status_code >= 400:
            cause = (
                "is limiting the rate of requests" if response.status_code == 429 else "refused the request"
            )
            problem = f"the server {cause} (HTTP {response.status_code}). Try again in a minute, or use region=file."
            raise ConfigError("region.name", self.name, problem)

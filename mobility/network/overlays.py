"""The overlays that are built from a region: the plain grid, all pairs, and corridors with their hubs and metro."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

import mobility.network
from mobility.compute.arrays import Ints
from mobility.compute.limits import require_memory
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.config.unused import warn_if_changed
from mobility.errors import ConfigError
from mobility.network.network import PRIMARY, SECONDARY, Network
from mobility.space.cells import Cells
from mobility.space.geometry.geodesy import to_millimetre
from mobility.space.grids.grid import Grid
from mobility.space.regions.region import Region

_DEFAULT = defaults("overlay/corridors")
_NEUTRAL_KM = 0.5
# The network itself, and a day of 48 matrices on it.
_BYTES_PER_EDGE = 1000
# The paper's distances for Atlanta, which other regions take in proportion to their size.
_RING_EDGES_KM = (0, 10, 20, 30, 40, 55)
_RING_SEPARATION_KM = (7, 7, 14, 14, 14)
_MIN_SEPARATION_KM = 7
_ATLANTA_REACH_KM = 33.0
_ATLANTA_SPACING_KM = 6.25


@dataclass(frozen=True, kw_only=True)
class _BuiltOverlay:
    """The base of the overlays whose edges take their direction from a `potential`."""

    potential: str = _DEFAULT["potential"]

    def __post_init__(self) -> None:
        options = ("base", "overlay", "geometric")
        checks.store(self, potential=checks.choice("overlay.potential", self.potential, options))

    def _network(self, cells: Cells, pairs: Ints) -> Network:
        """The network with an edge each way between `pairs` (P, 2), directed by the potential."""
        routes = mobility.network.routes
        edges = routes.both_ways(pairs)
        origin, destination = edges.T
        if self.potential == "geometric":
            return Network.plain(cells, origin, destination, cells.km_from_center, neutral_within=_NEUTRAL_KM)
        graph = routes.both_ways(cells.adjacent) if self.potential == "base" else edges
        return Network.plain(cells, origin, destination, routes.hops_to(len(cells), graph, cells.center))


@dataclass(frozen=True, kw_only=True)
class GridOverlay(_BuiltOverlay):
    """An edge between every two neighbouring cells, and no others.

    Parameters
    ----------
    potential
        How far from the centre a cell counts as, which gives each edge its direction: "base" in hops between
        neighbours, "overlay" in hops on this network, or "geometric" in kilometres.

    Examples
    --------
    >>> import mobility
    >>> int(mobility.GridOverlay().build(mobility.Atlanta(), mobility.H3Grid()).is_hub.sum())
    0
    """

    def build(self, region: Region, grid: Grid) -> Network:
        cells = region.cells(grid)
        return self._network(cells, cells.adjacent)


@dataclass(frozen=True, kw_only=True)
class CompleteOverlay(_BuiltOverlay):
    """An edge between every two cells.

    Parameters
    ----------
    potential
        How far from the centre a cell counts as, which gives each edge its direction: "base" in hops between
        neighbours, "overlay" in hops on this network, or "geometric" in kilometres.

    Examples
    --------
    >>> import mobility
    >>> len(mobility.CompleteOverlay().build(mobility.Atlanta(), mobility.H3Grid()).origin) == 99 * 98
    True
    """

    def build(self, region: Region, grid: Grid) -> Network:
        cells = region.cells(grid)
        require_memory(
            len(cells) ** 2 * _BYTES_PER_EDGE,
            f"overlay=complete on {len(cells):,} cells",
            "Use larger cells, or overlay=corridors or overlay=grid.",
        )
        return self._network(cells, np.column_stack(np.triu_indices(len(cells), 1)))


@dataclass(frozen=True, kw_only=True)
class Corridors(_BuiltOverlay):
    """Hubs, a backbone to the centre, feeders and metro links. Distances left as None scale with the region.

    Parameters
    ----------
    feeders
        "single" joins each cell to its nearest hub, and "dual" to the second nearest too.
    local
        Whether all neighbouring cells are joined as well.
    seed
        The random seed for choosing hubs.
    hubs
        The ids of the hubs, in place of choosing them ring by ring.
    ring_hubs
        The most hubs in each ring around the centre, from the inside out.
    ring_edges_km
        The radii that bound the rings, in kilometres: one more than there are rings.
    ring_separation_km
        The least distance between two hubs of each ring, in kilometres.
    min_separation_km
        The least distance between any two hubs, in kilometres.
    potential
        How far from the centre a cell counts as, which gives each edge its direction: "base" in hops between
        neighbours, "overlay" in hops on this network, or "geometric" in kilometres.

    Examples
    --------
    >>> import mobility
    >>> int(mobility.Corridors(ring_hubs=[1, 2, 2, 0, 0]).build(mobility.Atlanta(), mobility.H3Grid()).is_hub.sum())
    5
    """

    feeders: str = _DEFAULT["feeders"]
    local: bool = _DEFAULT["local"]
    seed: int = _DEFAULT["seed"]
    hubs: Sequence[str] | None = None
    ring_hubs: Sequence[int] = _DEFAULT["ring_hubs"]
    ring_edges_km: Sequence[float] | None = None
    ring_separation_km: Sequence[float] | None = None
    min_separation_km: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        counts = checks.items("overlay.ring_hubs", self.ring_hubs, example="[3,4,5,6,7]")
        checks.store(
            self,
            feeders=checks.choice("overlay.feeders", self.feeders, ("single", "dual")),
            local=checks.flag("overlay.local", self.local),
            seed=checks.integer("overlay.seed", self.seed, least=0),
            hubs=None if self.hubs is None else checks.cell_ids("overlay.hubs", self.hubs),
            ring_hubs=tuple(checks.integer("overlay.ring_hubs", count, least=0) for count in counts),
        )
        self._check_distances("ring_edges_km", _RING_EDGES_KM, len(counts) + 1)
        self._check_distances("ring_separation_km", _RING_SEPARATION_KM, len(counts))
        if any(inner >= outer for inner, outer in pairwise(self.ring_edges_km or ())):
            raise ConfigError("overlay.ring_edges_km", self.ring_edges_km, "give distances that increase.")
        if self.min_separation_km is not None:
            checks.number("overlay.min_separation_km", self.min_separation_km, least=0)

    def _check_distances(self, name: str, usual: Sequence[float], length: int) -> None:
        key, given = f"overlay.{name}", getattr(self, name)
        values = usual if given is None else checks.items(key, given, example=str(list(usual)))
        if len(values) != length:
            raise ConfigError(key, given, f"give {length} distances, to match overlay.ring_hubs.")
        if given is not None:
            checks.store(self, **{name: tuple(checks.number(key, km, least=0) for km in values)})

    def build(self, region: Region, grid: Grid) -> Network:
        """Choose hubs by ring, join them to the centre by shortest paths, and add the feeders and metro links."""
        routes, cells = mobility.network.routes, region.cells(grid)
        hubs = self._hubs(cells)
        backbone = routes.paths_to(len(cells), routes.both_ways(cells.adjacent), hubs, cells.center)
        primary, secondary = routes.feeders(cells, hubs, dual=self.feeders == "dual")
        metro = _metro_links(cells, hubs)
        local = cells.adjacent if self.local else cells.adjacent[:0]
        network = self._network(cells, np.vstack([backbone, primary, secondary, metro, local]))
        feeder = np.select([network.contains(secondary), network.contains(primary)], [SECONDARY, PRIMARY])
        return replace(
            network,
            is_hub=np.isin(np.arange(len(cells)), hubs),
            is_backbone=network.contains(routes.both_ways(backbone)),
            is_metro=network.contains(routes.both_ways(metro)),
            feeder=feeder.astype(np.int8),
        )

    def _hubs(self, cells: Cells) -> Ints:
        """The cells named as `hubs`, or else those chosen ring by ring."""
        if self.hubs is not None:
            of_rings = ("seed", "ring_hubs", "ring_edges_km", "ring_separation_km", "min_separation_km")
            warn_if_changed("overlay", self, of_rings, "overlay.hubs names the hubs", cells.notes)
            return np.unique(cells.require("overlay.hubs", self.hubs))
        hubs = self._choose_hubs(cells)
        if not len(hubs):
            raise ConfigError(
                "overlay.ring_hubs",
                self.ring_hubs,
                f"no ring yields a hub; the cells lie within {cells.km_from_center.max():.1f} km of the centre. "
                "Ask for hubs in a ring that holds cells, or use overlay=grid.",
            )
        return hubs

    def _choose_hubs(self, cells: Cells) -> Ints:
        """Random sequential selection: in each ring, take cells in random order if they keep both separations."""
        scale = _region_scale(cells)
        edges_km = self.ring_edges_km or [scale * km for km in _RING_EDGES_KM]
        separations_km = self.ring_separation_km or [scale * km for km in _RING_SEPARATION_KM]
        least_km = scale * _MIN_SEPARATION_KM if self.min_separation_km is None else self.min_separation_km
        generator = np.random.default_rng(self.seed)
        all_cells = np.arange(len(cells))
        ring_of = np.searchsorted(edges_km, cells.km_from_center, side="right") - 1
        free = np.ones(len(cells), bool)
        hubs = []
        for ring, (wanted, separation_km) in enumerate(zip(self.ring_hubs, separations_km, strict=True)):
            queue = generator.permutation(np.flatnonzero(ring_of == ring))
            for _ in range(wanted):
                if not len(queue := queue[free[queue]]):
                    break
                hubs.append(hub := int(queue[0]))
                km = cells.distance_km(all_cells, hub)
                free &= (km >= least_km) & (all_cells != hub)
                queue = queue[km[queue] >= separation_km]
        return np.sort(np.array(hubs, dtype=np.int64))


def _region_scale(cells: Cells) -> float:
    """The region's size relative to Atlanta's, in steps of 19% so that any outline of Atlanta gives 1.

    Size is the radius that holds 95% of the cells. Coarse cells raise it, to keep hubs from filling the grid.
    """
    reach = float(np.quantile(cells.km_from_center, 0.95)) / _ATLANTA_REACH_KM
    return float(2 ** (np.round(4 * np.log2(max(reach, cells.spacing_km / _ATLANTA_SPACING_KM))) / 4))


def _metro_links(cells: Cells, hubs: Ints) -> Ints:
    """Pairs (L, 2) of each hub and the nearest hub among those nearer the centre."""
    links = []
    for hub in hubs:
        inner = hubs[cells.km_from_center[hubs] < cells.km_from_center[hub]]
        if len(inner):
            links.append((hub, inner[np.argmin(to_millimetre(cells.distance_km(inner, hub)))]))
    return np.array(links, dtype=np.int64).reshape(-1, 2)

"""The outlines, sizes and neighbours of a set of zones."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from mobility.compute.arrays import Bools, Floats, Ints, ratio
from mobility.errors import ConfigError
from mobility.notes import Note, Notes
from mobility.space.cells import Cells
from mobility.space.geometry.area import Area, Geometries, LocalMap, map_around, map_corners, project_polygons
from mobility.space.geometry.geodesy import unwrap
from mobility.space.geometry.outlines import Outlines
from mobility.space.places.nesting import warn_of_overlaps
from mobility.space.sites import Sites, area_shares

# Neighbours that were drawn or simplified one at a time leave a hairline between them.
_TOUCHING_KM = 0.002
# A point's outline reaches this much of the way to its second nearest neighbour, which fills a lattice.
_REACH = 0.75
# The reach is capped at this many times its median, so that a remote point does not fill the map.
_MOST_REACH = 5
_LONE_RADIUS_KM = 0.5


@dataclass(frozen=True, eq=False)
class ZoneGeometry:
    """Zones in order of id. A polygon is its own outline, and a point's is its clipped Voronoi cell."""

    sites: Sites
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, sites: Sites, notes: Iterable[Note] = ()) -> ZoneGeometry:
        return cls(sites.take(np.unique(sites.ids, return_index=True)[1]), tuple(notes))

    @classmethod
    def from_text(cls, text: str) -> ZoneGeometry:
        """The zones that `as_text` wrote, as `grid.listed` holds them."""
        try:
            ids, lat, lng, shapes = zip(*map(json.loads, text.strip().split("\n")), strict=True)
            polygons = shapely.from_wkt(np.array(shapes, dtype=object))
            return cls.of(Sites(np.array(lat, float), np.array(lng, float), np.array(ids, str), polygons))
        except (ValueError, TypeError, shapely.errors.ShapelyError):
            problem = 'give a line for each zone, such as ["A", 48.1, 11.5, null], or use grid.path.'
            raise ConfigError("grid.listed", text, problem) from None

    def as_text(self) -> str:
        """A line of JSON for each zone: [id, latitude, longitude, WKT or null]."""
        sites = self.sites
        shapes = shapely.to_wkt(sites.shapes, rounding_precision=-1)
        rows = zip(sites.ids.tolist(), sites.lat.tolist(), sites.lng.tolist(), shapes, strict=True)
        return "".join(f"{json.dumps(row)}\n" for row in rows)

    @cached_property
    def overlaps(self) -> Notes:
        """A warning if the polygons overlap."""
        warn_of_overlaps(self.sites, notes := Notes())
        return notes

    def index(self, ids: Sequence[str]) -> Ints:
        return np.searchsorted(self.sites.ids, ids)

    def only(self, ids: Sequence[str]) -> ZoneGeometry:
        if len(set(ids)) == len(self.sites):
            return self
        return self.of(self.sites.take(self.index(ids)), self.notes)

    def within(self, area: Area, *, by_overlap: bool) -> Bools:
        """Which zones have their centre in the area or, with `by_overlap`, any part."""
        inside, polygon = area.contains(self.sites.lat, self.sites.lng), self.sites.is_polygon
        if by_overlap:
            # Shrunk, so that a zone which only borders on the area stays out.
            shapes = shapely.buffer(project_polygons(self.sites.shapes[polygon], area.map), -_TOUCHING_KM)
            inside[polygon] |= shapely.intersects(area.shape, shapes)
        return inside

    def holding(self, sites: Sites, *, every_polygon: bool = False) -> set[str]:
        """The zones that get a share of the sites. `every_polygon` shares out small ones by area too."""
        cells = self._as_cells()
        ours, theirs = self.sites.lat + 1j * self.sites.lng, sites.lat + 1j * sites.lng
        held = np.isin(ours, theirs[sites.ids == ""])  # A site with no id may be any zone on its spot.
        held[sites.shares(cells).indices] = True
        if every_polygon and (others := sites.is_polygon & ~np.isin(theirs, ours)).any():
            held[area_shares(sites.shapes[others], cells).indices] = True
        return set(self.sites.ids[held].tolist())

    def shares_of(self, cells: Cells) -> sparse.csr_array:
        """The share of each cell (row) in each zone (column). A row sums to 1, or to 0 if it meets no zone.

        A cell is shared by area, or equally among the points in it. Smaller zones go whole to larger ones.
        """
        if cells.are_zones:
            return self._shares_of_zones(cells)
        shares = area_shares(cells.outlines, self._as_cells())
        if not self.sites.is_polygon.any():
            held = self.sites.shares(cells).T
            shares = held + sparse.diags_array(1.0 * (held.sum(axis=1) == 0)) @ shares
        whole = shares.sum(axis=1).astype(float)
        return sparse.csr_array(sparse.diags_array(ratio(np.ones(len(whole)), whole)) @ shares)

    def _shares_of_zones(self, zones: Cells) -> sparse.csr_array:
        """Assign each of the `zones` whole to one of ours: by its centre or, if that is in a gap, by its area."""
        holder = Sites(zones.lat, zones.lng, zones.ids, zones.outlines).holders(self._as_cells())
        if len(lost := np.flatnonzero(holder < 0)):
            shares = area_shares(zones.outlines[lost], self._as_cells())
            holder[lost] = np.where(shares.sum(axis=1) > 0.5, np.ravel(shares.argmax(axis=1)), -1)
        held = np.flatnonzero(holder >= 0)
        size = len(zones), len(self.sites)
        return sparse.csr_array((np.ones(len(held)), (held, holder[held])), shape=size)

    def _as_cells(self) -> Cells:
        """These zones as `Cells` for allocating sites, which needs no neighbours, centre or core."""
        zones, sizes, pairs = self.sites, self.diameters_km, np.zeros((0, 2), int)
        core = np.zeros(len(zones), bool)
        return Cells(zones.ids, zones.lat, zones.lng, 0, pairs, self.shapes, 0, core, zone_diameters_km=sizes)

    @cached_property
    def shapes(self) -> Outlines:
        """Each zone's outline in (longitude, latitude)."""
        polygons, point = self.sites.shapes.copy(), ~self.sites.is_polygon
        for index in np.flatnonzero(point):
            polygons[index] = self._in_degrees(self._projected[index], self.sites.lng[index])
        return Outlines(self.sites.ids, polygons, may_overlap=True)

    @cached_property
    def diameters_km(self) -> Floats:
        """Each zone's equivalent diameter, 2 √(area / π), which a far islet or a long spit does not inflate."""
        return np.asarray(2 * np.sqrt(shapely.area(self._projected) / np.pi))

    @cached_property
    def neighbors(self) -> list[Ints]:
        """Each zone's neighbours: polygons that touch, and Delaunay edges with a point zone at either end."""
        polygon = self.sites.is_polygon
        pairs = np.zeros((0, 2), np.int64)
        if polygon.any():
            projected = np.where(polygon, self._projected, np.asarray(shapely.points(self._xy)))
            pairs = shapely.STRtree(projected).query(projected, predicate="dwithin", distance=_TOUCHING_KM).T
        if not polygon.all():
            sides = self._triangulation()
            sides = sides[~polygon[sides].all(axis=1)]
            pairs = np.vstack([pairs, sides, sides[:, ::-1]])
        pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
        return np.split(pairs[:, 1], np.searchsorted(pairs[:, 0], np.arange(1, len(polygon))))

    @cached_property
    def _map(self) -> LocalMap:
        return map_around(self.sites.lat, self.sites.lng)

    @cached_property
    def _xy(self) -> Floats:
        return np.column_stack(self._map.to_xy(self.sites.lat, self.sites.lng))

    @cached_property
    def _spots(self) -> tuple[Floats, list[Ints]]:
        """The distinct centres, to a decimetre, and the zones at each."""
        spots, spot = np.unique(np.round(self._xy, 4) + 0.0, axis=0, return_inverse=True)
        spot = spot.ravel()
        return spots, np.split(np.argsort(spot, kind="stable"), np.cumsum(np.bincount(spot))[:-1])

    def _triangulation(self) -> Ints:
        """The Delaunay edges (P, 2) between zones. Those with one centre are joined, and share their neighbours."""
        spots, zones = self._spots
        sides = shapely.delaunay_triangles(shapely.multipoints(spots), only_edges=True)
        ends = KDTree(spots).query(shapely.get_coordinates(sides))[1]
        joined = [*np.reshape(ends, (-1, 2)).tolist(), *([spot, spot] for spot in range(len(spots)))]
        return np.array([(i, j) for here, there in joined for i in zones[here] for j in zones[there]])

    @cached_property
    def _projected(self) -> Geometries:
        """The outlines on the local map."""
        polygon = self.sites.is_polygon
        projected = project_polygons(self.sites.shapes, self._map)
        if polygon.all():
            return projected
        tree = shapely.STRtree(projected.copy())
        for spot, ground, here in zip(self._spots[0], self._voronoi_cells(), self._spots[1], strict=True):
            if not len(points := here[~polygon[here]]):
                continue
            met, middle = tree.geometries[tree.query(ground, predicate="intersects")], shapely.Point(spot)
            if len(hosts := met[shapely.dwithin(met, middle, _TOUCHING_KM)]):  # A school within its district.
                ground = ground.intersection(middle.buffer(0.1 * np.sqrt(shapely.area(hosts).min())))
            elif len(met):
                ground = ground.difference(shapely.union_all(met))
            projected[points] = _sectors(ground, spot, len(points))
        return projected

    def _voronoi_cells(self) -> Geometries:
        """Each distinct centre's Voronoi cell, clipped to a circle so that the outer ones are finite."""
        spots = self._spots[0]
        if len(spots) == 1:
            return np.asarray(shapely.buffer(shapely.points(spots), _LONE_RADIUS_KM))
        reach = _REACH * np.ravel(KDTree(spots).query(spots, k=[min(3, len(spots))])[0])
        circles = shapely.buffer(shapely.points(spots), reach.clip(max=_MOST_REACH * np.median(reach)))
        frame = shapely.box(*shapely.total_bounds(circles))
        diagram = shapely.voronoi_polygons(shapely.multipoints(spots), extend_to=frame, ordered=True)
        return np.asarray(shapely.intersection(shapely.make_valid(shapely.get_parts(diagram)), circles))

    def _in_degrees(self, shape: shapely.Polygon, around: float) -> shapely.Geometry:
        def back(x: Floats, y: Floats) -> tuple[Floats, Floats]:
            lat, lng = self._map.to_lat_lng(x, y)
            return unwrap(lng, around), lat

        return shapely.make_valid(map_corners(shape, back), method="structure", keep_collapsed=False)


def _sectors(ground: shapely.Polygon, middle: Floats, count: int) -> list[shapely.Geometry]:
    """The polygon cut into `count` sectors of equal angle around `middle`, for zones that share a centre."""
    if count == 1:
        return [ground]
    far = 2 * np.hypot(*(shapely.get_coordinates(ground) - middle).T).max()
    angles = 2 * np.pi * (np.arange(count)[:, None] + np.linspace(0, 1, 5)) / count
    arcs = middle + far * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return [ground.intersection(shapely.Polygon([middle, *arc])) for arc in arcs]

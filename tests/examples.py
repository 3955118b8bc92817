"""The invented files that the manual's commands name."""

import geopandas as gpd
import h3
import numpy as np
import pandas as pd
import shapely

STATIONS = list("ABCDEFG")


def write_examples(folder):
    halves = [shapely.box(4.7, 45.75, 5, 45.9), shapely.box(4.7, 45.6, 5, 45.75)]
    city = gpd.GeoDataFrame({"name": ["North", "South"], "population": 1000}, geometry=halves, crs=4326)
    (folder / "city.geojson").write_text(city.to_json(drop_id=True))
    _write_stations(folder)
    _write_zones(folder)


def _write_stations(folder):
    cells = sorted(h3.grid_disk(h3.latlng_to_cell(12.97, 77.59, 7), 1))
    places = pd.DataFrame(map(h3.cell_to_latlng, cells), columns=["lat", "lon"])
    places.assign(station=STATIONS).to_csv(folder / "stations.csv", index=False)
    keys = [[f"2025-08-{day}" for day in range(11, 15)], range(24), STATIONS, STATIONS]
    rows = pd.MultiIndex.from_product(keys, names=["date", "hour", "origin", "destination"])
    counts = rows.to_frame(index=False).query("origin != destination")
    counts["trips"] = np.random.default_rng(0).poisson(3, len(counts))
    counts.to_parquet(folder / "od_hourly.parquet")
    counts.to_csv(folder / "no_header.csv", index=False, header=False)
    times = pd.date_range("2025-08-11", periods=49, freq="30min")
    fixes = pd.MultiIndex.from_product([range(7), times], names=["person", "time"]).to_frame(index=False)
    fixes[["lat", "lng"]] = places.to_numpy()[(fixes["person"] + fixes["time"].dt.hour // 6) % 7]
    fixes.to_csv(folder / "tracks.csv", index=False)


def _write_zones(folder):
    """Nine zones with a business district in the middle, who commutes between them, and their daily trips."""
    corners = [(4.76 + 0.05 * column, 45.7 + 0.04 * row) for row in range(3) for column in range(3)]
    names, jobs = [f"Z{number}" for number in range(1, 10)], np.array([1, 2, 1, 2, 12, 2, 1, 2, 1])
    zones = gpd.GeoDataFrame(
        {"zone": names, "residents": 200, "jobs": 45 * jobs},
        geometry=[shapely.box(*np.round([x, y, x + 0.05, y + 0.04], 2)) for x, y in corners],
        crs=4326,
    )
    (folder / "zones.geojson").write_text(zones.to_json(drop_id=True))
    pairs = pd.MultiIndex.from_product([names, names], names=["home", "work"]).to_frame(index=False)
    commuting = pairs.assign(commuters=5 * np.tile(jobs, 9))
    commuting.to_csv(folder / "commuting.csv", index=False)
    matrix = commuting.pivot(index="home", columns="work", values="commuters")
    daily = (matrix + matrix.T).rename_axis(index="origin", columns="destination")
    daily.to_csv(folder / "matrix.csv")
    daily.stack().rename("trips").to_csv(folder / "daily_trips.csv")
    periods = pd.DataFrame({"AM": matrix.stack(), "PM": matrix.T.stack()})
    periods.rename_axis(["origin", "destination"]).to_csv(folder / "periods.csv")

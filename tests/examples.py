"""The invented files that the manual's commands name."""

import geopandas as gpd
import h3
import numpy as np
import pandas as pd
import shapely

from tests.itineraries.town import town_diaries, town_zones

STATIONS = list("ABCDEFG")


def write_examples(folder):
    halves = [shapely.box(4.7, 45.75, 5, 45.9), shapely.box(4.7, 45.6, 5, 45.75)]
    city = gpd.GeoDataFrame({"name": ["North", "South"], "population": 1000}, geometry=halves, crs=4326)
    (folder / "city.geojson").write_text(city.to_json(drop_id=True))
    _write_stations(folder)
    _write_zones(folder)
    trips, persons = town_diaries(np.random.default_rng(0), 600)
    for name, table in {"survey": trips, "persons": persons, "survey_zones": town_zones()}.items():
        table.to_csv(folder / f"{name}.csv", index=False)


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
    _write_published(folder, zones, commuting)


def _write_published(folder, zones, commuting):
    """The same zones and commuters in the layouts of statistical offices."""

    def coded(name, column, pattern):
        codes = {zone: pattern.format(number) for number, zone in enumerate(zones["zone"], 1)}
        areas = zones[["geometry"]].assign(**{column: list(codes.values())})
        (folder / name).write_text(areas.to_json(drop_id=True))
        return commuting["home"].map(codes), commuting["work"].map(codes), commuting["commuters"]

    def write(name, columns, **options):
        (folder / name).parent.mkdir(exist_ok=True)
        pd.DataFrame(columns).to_csv(folder / name, index=False, **options)

    home, work, people = coded("msoa.geojson", "MSOA21CD", "E0200000{}")
    at_home = home == work
    count = "All categories: Method of travel to work"
    write(
        "wu03ew.csv",
        {"Area of residence": home, "Area of workplace": work.mask(at_home, "OD0000001"), count: people},
    )
    indicator = {"Place of work indicator (4 categories) code": np.where(at_home, 1, 3), "Count": people}
    write(
        "ODWP01EW_MSOA.csv",
        {"Middle layer Super Output Areas code": home, "MSOA of workplace code": work, **indicator},
    )
    home, work, people = coded("tracts.geojson", "GEOID", "0600140{}000")
    for name in ("JT00_2020", "JT00_2021", "JT01_2021"):
        write(
            f"lodes/ca_od_main_{name}.csv.gz",
            {"w_geocode": work + "1000", "h_geocode": home + "1000", "S000": people},
        )
    tracts = home.unique()
    write(
        "ACSDT5Y2022.B01003-Data.csv",
        {"GEO_ID": ["Geography", *("1400000US" + tracts)], "B01003_001E": ["Estimate!!Total", *[200] * 9]},
    )
    home, work, people = coded("distritos.geojson", "ID", "280790{}")
    out, back = (
        {"periodo": hour, "origen": a, "destino": b}
        for hour, a, b in (("08", home, work), ("18", work, home))
    )
    trips = pd.concat(
        [pd.DataFrame({"fecha": 20230214, **way, "viajes": people + 0.5}) for way in (out, back)]
    )
    write("viajes/20230214_Viajes_distritos.csv.gz", trips, sep="|")

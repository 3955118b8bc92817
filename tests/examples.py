"""The invented files that the manual's commands name."""

import json

import h3
import numpy as np
import pandas as pd
import shapely


def write_examples(folder):
    parts = {"North": shapely.box(4.7, 45.75, 5, 45.9), "South": shapely.box(4.7, 45.6, 5, 45.75)}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "population": 1000},
            "geometry": shape.__geo_interface__,
        }
        for name, shape in parts.items()
    ]
    (folder / "city.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    places = [h3.cell_to_latlng(cell) for cell in sorted(h3.grid_disk(h3.latlng_to_cell(12.97, 77.59, 7), 1))]
    pd.DataFrame(places, columns=["lat", "lon"]).assign(station=list("ABCDEFG")).to_csv(
        folder / "stations.csv", index=False
    )
    keys = [[f"2025-08-{day}" for day in range(11, 15)], range(24), list("ABCDEFG"), list("ABCDEFG")]
    counts = pd.MultiIndex.from_product(keys, names=["date", "hour", "origin", "destination"]).to_frame(
        index=False
    )
    counts = counts.query("origin != destination")
    counts.assign(trips=np.random.default_rng(0).poisson(3, len(counts))).to_parquet(
        folder / "od_hourly.parquet"
    )

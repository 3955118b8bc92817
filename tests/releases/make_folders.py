"""Fills the working folder with what a user would store, and lists the interface. Run by record.py."""

import itertools
import json
import re
import sys
from pathlib import Path

import geopandas as gpd
import h3
import numpy as np
import pandas as pd
import shapely
import yaml
from interface import attributes, command, config, flags, flatten, listed, signatures

import mobility

SMALL = "time.step_minutes=180 sampler.K=60 verification.replicates=199"
TOWN = f"region=circle region.center=[45.76,4.84] region.radius_km=18 {SMALL}"
TRIPS = f"region=data grid.resolution=7 data.path=trips.csv data.places=stations.csv {SMALL}"
TRIPS += " data.test=[2025-03-06,2025-03-06] report=none"
ZONES = f"region=data grid=zones data.places=zones.geojson {SMALL} report=none"
RUNS = {
    "prescribed": f"{TOWN} overlay.ring_hubs=[2,2] overlay.ring_edges_km=[0,9,20] "
    "overlay.ring_separation_km=[5,5] modules.G.inward=morning_peak measures=elapsed report.dpi=50",
    "squares": f"{TOWN} grid=square overlay=grid time.days=2 time.start=2025-03-29 time.zone=Europe/Paris "
    "seed=7 report=none tracking=none",
    "saved_network": f"{SMALL} overlay=file overlay.path=outputs/prescribed report=none tracking=none",
    "observed": f"dynamics=observed {TRIPS}",
    "calibrated": f"dynamics=calibrated overlay=complete dynamics.fit=[gravity.beta] dynamics.masses=cell {TRIPS}",
    "residents": f"dynamics=observed movers=residents movers.homes=homes.csv {TRIPS}",
    "census": f"dynamics=census movers=residents dynamics.residents=zones.geojson {ZONES}",
    "zones": f"dynamics=observed data.path=commuting.csv {ZONES}",
    "commuters": f"dynamics=observed movers=residents data.path=commuting.csv {ZONES}",
}
FITTED = "--config-dir outputs/calibrated +experiment=fitted report=none tracking=none"
SWEEP = f"-m gravity.beta=1,2 {TOWN} grid=geohash overlay=grid report=none hydra.sweep.dir=outputs/sweep"


def invent_trips():
    cells = sorted(h3.grid_disk(h3.latlng_to_cell(45.76, 4.84, 7), 1))
    stations = pd.DataFrame(map(h3.cell_to_latlng, cells), columns=["lat", "lon"]).round(5)
    stations.assign(station=list("ABCDEFG")).to_csv("stations.csv", index=False)
    pairs = list(itertools.permutations("ABCDEFG", 2))
    rows = [(f"2025-03-0{day}", hour, *pair) for day in range(3, 7) for hour in range(24) for pair in pairs]
    trips = pd.DataFrame(rows, columns=["date", "hour", "origin", "destination"])
    random = np.random.default_rng(0)
    # The same either way, so that people come back, as they do in most data.
    mutual = {frozenset(pair): random.gamma(1) for pair in pairs}
    liking = np.array([mutual[frozenset(row[2:])] for row in rows])
    trips["trips"] = random.poisson(liking * np.where(trips["hour"].between(7, 18), 1, 0.2))
    trips.query("trips > 0").to_csv("trips.csv", index=False)
    pd.DataFrame({"station": list("ABCDEFG"), "residents": range(90, 160, 10)}).to_csv(
        "homes.csv", index=False
    )


def invent_zones():
    """Nine boxes with residents and jobs, and the commuters between them."""
    random = np.random.default_rng(1)
    names = [f"0{number}" for number in range(1, 10)]
    boxes = [
        shapely.box(4.80 + 0.03 * east, 45.73 + 0.02 * north, 4.83 + 0.03 * east, 45.75 + 0.02 * north)
        for east, north in itertools.product(range(3), repeat=2)
    ]
    people = {"residents": random.integers(200, 900, 9), "jobs": random.integers(50, 600, 9)}
    gpd.GeoDataFrame({"zone": names, **people}, geometry=boxes, crs=4326).to_file("zones.geojson")
    pairs = pd.DataFrame(itertools.product(names, repeat=2), columns=["home", "work"])
    pairs.assign(commuters=random.integers(1, 40, len(pairs))).to_csv("commuting.csv", index=False)


def choices(conf):
    """Few command lines that between them select every option of every group."""
    options = {group.name: sorted(file.stem for file in group.glob("*.yaml")) for group in conf.iterdir()}
    lines = [f"+experiment={name}" for name in options.pop("experiment")]
    prefix = {"without": "+without", "schedules": None, "periods": None, "profiles": None, "hydra": None}
    columns = [
        [f"{prefix.get(group, group)}={name}" for name in names]
        for group, names in sorted(options.items())
        if prefix.get(group, group)
    ]
    return ["", *lines, *(" ".join(row).strip() for row in itertools.zip_longest(*columns, fillvalue=""))]


def targets(conf):
    files = [*conf.rglob("*.yaml"), *Path().rglob("*.yaml")]
    return sorted(
        {name for file in files for name in re.findall(r"_target_: (mobility\S+)", file.read_text())}
    )


if __name__ == "__main__":
    conf = Path(mobility.__file__).parents[1] / "conf"
    invent_trips()
    invent_zones()
    commands = {name: f"{line} hydra.run.dir=outputs/{name}" for name, line in RUNS.items()}
    commands["fitted"] = f"{FITTED} hydra.run.dir=outputs/fitted"
    for line in [*commands.values(), SWEEP]:
        command(*line.split())
    defaults = set(dict(flatten(yaml.safe_load(command("--cfg", "job")))))
    record = {
        "signatures": signatures(),
        "run": attributes(mobility.load_run("outputs/prescribed")),
        "model": attributes(mobility.Pipeline().model()),
        "network": attributes(mobility.load_run("outputs/prescribed").network),
        "cells": attributes(mobility.load_run("outputs/prescribed").network.cells),
        "chain": attributes(mobility.load_run("outputs/prescribed").chain),
        "keys": {line: sorted(set(config(line)) - (defaults if line else set())) for line in choices(conf)},
        "flags": {name: flags(name) for name in listed("Commands", command("--help"))},
        "formats": listed("formats", command("export", "--help")),
        "targets": targets(conf),
        "metrics": {name: sorted(mobility.load_run(f"outputs/{name}").metrics) for name in commands},
        "runs": {name: line.rpartition(" ")[0] for name, line in commands.items()},
        "sweep": SWEEP,
    }
    text = json.dumps(record, indent=1, ensure_ascii=False)
    Path(sys.argv[1]).write_text(
        re.sub(r'\[\s+("[^\[\]]*?")\s+\]', lambda m: f"[{' '.join(m[1].split())}]", text) + "\n"
    )

"""What is saved of the settings: no password, users' text as text, and a hash of data in memory."""

import os

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pytest
import shapely
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

import mobility as m
from mobility.cli.addresses import hide_each
from mobility.config.recording import describe, dump_yaml
from mobility.errors import ConfigError
from mobility.files.text import AsTypedLoader
from mobility.passwords import without_password


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("https://ann:SECRET@host:5000/x", "https://ann@host:5000/x"),
        ("redis://:SECRET@host", "redis://host"),
        ("mysql://ann@example.org:SECRET@host/db", "mysql://ann@example.org@host/db"),
        ("postgresql://ann:SE@C/R:ET@host/db", "postgresql://ann@host/db"),
        ("postgresql://ann:12/SECRET@host/db", "postgresql://ann@host/db"),
        ("postgresql://host/db?user=ann&password=SECRET", "postgresql://host/db?user=ann"),
        ("postgresql://host/db?PASSWORD=SECRET&user=ann", "postgresql://host/db?user=ann"),
        ("simplecache::sftp://ann:SECRET@host/data", "simplecache::sftp://ann@host/data"),
        ("az://box/x?sv=1&sig=SECRET", "az://box/x?sv=1"),
        ("http://host:5000/#/experiments", None),
        ("http://127.0.0.1:5000/tiles/{z}@2x.png", None),
        ("sqlite:///C:/Users/ann@work/mlflow.db", None),
    ],
)
def test_passwords_go_and_the_rest_stays(address, shown):
    shown = shown or address
    assert without_password(address) == shown
    assert without_password(f"Could not open '{address}' today.") == f"Could not open '{shown}' today."
    assert "SECRET" not in f"{ConfigError('uri', address, address)} {m.MobilityError(address)}"


@pytest.mark.slow
@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.sampled_from(["${oc.env:HOME}", "${", "}", "\\", "'", " ", "\n", "1e3", "01", "null", "東"]))
)
def test_text_comes_back_from_yaml_as_it_was(pieces):
    content = {"name": "".join(pieces), "list": ["".join(pieces)]}
    loaded = yaml.load(dump_yaml(content), Loader=AsTypedLoader)
    assert OmegaConf.to_container(OmegaConf.create(loaded), resolve=True) == content


def test_a_plain_class_is_recorded_with_its_arguments():
    class Scaled(m.Module):
        def __init__(self, scale):
            object.__setattr__(self, "scale", scale)

        def effects(self, network, schedules):
            return ()

    assert describe(Scaled(30))["scale"] == 30


def test_data_in_memory_is_known_by_its_content():
    def digest(data):
        return describe({"data": data})["data"]["sha256"]

    table = pd.DataFrame({"cell": ["a", "b"], "people": [1, 2]})
    shapes = gpd.GeoDataFrame(table, geometry=shapely.points([0, 1], [0, 1]), crs=4326)
    different = [
        *(table, table[::-1], table.assign(people=[1, 3]), table.rename(columns={"people": "jobs"})),
        *(shapes, shapes.set_crs(3857, allow_override=True), shapes.translate(1), shapely.box(0, 0, 1, 1)),
        table.assign(people=[[1], [2]]),
    ]
    assert len(set(map(digest, different))) == len(different)
    assert digest(table.copy()) == digest(table) == digest(pa.table(table))


@pytest.mark.parametrize(
    "address",
    [
        "https://ann:SECRET@${host}/x",
        "https://${oc.env:NOBODY,ann}:SE@CRET@${host}:5000",
        "postgresql://${host}:5432/db?password=SECRET&user=ann",
    ],
)
def test_a_password_beside_an_interpolation_is_kept_from_hydra(address, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    before, after = (OmegaConf.create({"host": "db", "uri": uri}) for uri in (address, hide_each(address)))
    assert "CRET" not in OmegaConf.to_yaml(after)
    assert after.uri == before.uri

import json
import zipfile

import geopandas as gpd
import h3
import pytest
import shapely

import mobility as m

GRID = m.H3Grid(resolution=7)
WEST = shapely.box(13.2, 52.4, 13.4, 52.6).difference(shapely.box(13.25, 52.45, 13.35, 52.55))
EAST = shapely.box(13.38, 52.4, 13.6, 52.6)
FEATURES = gpd.GeoDataFrame(
    {"name": ["Köln", "Ost"], "code": ["01001", "01002"]}, geometry=[WEST, EAST], crs=4326
)


def ids(path, **options):
    return set(m.FileRegion(path=path, **options).cells(GRID).ids)


def expected(shape):
    return set(h3.geo_to_cells(shape, 7))


def save(features, path):
    if path.suffix == ".parquet":
        features.to_parquet(path)
    else:
        features.to_file(path, driver="KML" if path.suffix == ".kml" else None)
    assert path.is_file()


def wkt(tmp_path, shape):
    (tmp_path / "shape.wkt").write_text(shape if isinstance(shape, str) else shape.wkt)
    return tmp_path / "shape.wkt"


@pytest.mark.slow
@pytest.mark.parametrize("crs", [4326, 25833, 3857])
@pytest.mark.parametrize("name", ["a b.geojson", "a b.shp", "a b.gpkg", "a b.kml", "a b.parquet"])
def test_every_format_and_crs_unites_features_and_keeps_holes(tmp_path, name, crs):
    features = FEATURES.set_geometry(FEATURES.segmentize(0.005)).to_crs(crs)
    save(features, tmp_path / name)
    assert ids(tmp_path / name) == expected(WEST | EAST)
    assert ids(tmp_path / name, where="NAME:köln") == expected(WEST)


def test_a_zip_from_a_mac_with_capital_letters(tmp_path):
    FEATURES.to_file(tmp_path / "x.shp")
    with zipfile.ZipFile(tmp_path / "CITY.ZIP", "w") as archive:
        for part in tmp_path.glob("x.*"):
            archive.write(part, f"my folder/{part.name.upper()}")
        archive.writestr("__MACOSX/my folder/._X.SHP", "junk")
    assert ids(tmp_path / "CITY.ZIP", where={"code": ["01002"]}) == expected(EAST)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_formats_in_any_encoding(tmp_path, encoding):
    save(FEATURES, tmp_path / "clean.kml")
    texts = {
        "A.GEOJSON": json.dumps(FEATURES.__geo_interface__, ensure_ascii=False, indent=1),
        "A.KML": (tmp_path / "clean.kml").read_text(encoding="utf-8"),
        "A.WKT": shapely.force_3d(WEST, 30).wkt.lower() + "\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert ids(tmp_path / name, where=None if name == "A.WKT" else "name:Köln") == expected(WEST)


def test_wkt_may_have_several_lines_and_a_crs(tmp_path):
    lines = [f"SRID=3857;{shape.wkt}" for shape in FEATURES.to_crs(3857).geometry]
    assert ids(wkt(tmp_path, "\n".join(lines))) == expected(WEST | EAST)


def test_several_layers_need_a_choice(tmp_path):
    for name, rows in (("west", FEATURES[:1]), ("east", FEATURES[1:])):
        rows.to_file(tmp_path / "a.gpkg", layer=name)
    with pytest.raises(m.MobilityError, match=r"several layers \(west, east\).*region.layer"):
        ids(tmp_path / "a.gpkg")
    assert ids(tmp_path / "a.gpkg", layer="East") == expected(EAST)


def test_a_bow_tie_is_repaired_whole(tmp_path, caplog):
    found = ids(wkt(tmp_path, "POLYGON((13 52, 13.4 52.4, 13.4 52, 13 52.4, 13 52))"))
    halves = "MULTIPOLYGON(((13 52, 13.2 52.2, 13 52.4, 13 52)), ((13.4 52, 13.4 52.4, 13.2 52.2, 13.4 52)))"
    assert found == expected(shapely.from_wkt(halves))
    assert "Repaired 1 invalid" in caplog.text


@pytest.mark.parametrize("east", [-179.9, 180.1])
def test_a_ring_across_180(tmp_path, east):
    found = ids(wkt(tmp_path, f"POLYGON((179.9 65, {east} 65, {east} 65.2, 179.9 65.2, 179.9 65))"))
    assert found == expected(shapely.box(179.9, 65, 180, 65.2)) | expected(
        shapely.box(-180, 65, -179.9, 65.2)
    )


def test_a_missing_prj(tmp_path, caplog):
    for crs in (4326, 25833):
        FEATURES.set_geometry(FEATURES.segmentize(0.005)).to_crs(crs).to_file(tmp_path / f"{crs}.shp")
        (tmp_path / f"{crs}.prj").unlink()
    assert (
        ids(tmp_path / "4326.shp") == ids(tmp_path / "25833.shp", crs="EPSG:25833") == expected(WEST | EAST)
    )
    assert "names no CRS" in caplog.text
    with pytest.raises(m.MobilityError, match=r"\.prj.*region.crs="):
        ids(tmp_path / "25833.shp")


def test_swapped_axes(tmp_path, caplog):
    path = wkt(tmp_path, shapely.box(19.3, -99.2, 19.5, -99.0))
    with pytest.raises(m.MobilityError, match=r"swapped.*region.swap_axes=true"):
        ids(path)
    assert ids(path, swap_axes=True) == expected(shapely.box(-99.2, 19.3, -99.0, 19.5))
    ids(wkt(tmp_path, shapely.box(33.5, -84.6, 33.9, -84.2)))
    assert "Are latitude and longitude swapped?" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (" \n", "is empty"),
        ('{"type": "FeatureCollection", "features": []}', "no features"),
        (FEATURES.to_json()[:200], "truncated"),
        ("<kml><Document><Placem", "truncated"),
        ("name,value\na,1", "another format"),
        ('{"type": "Point", "coordinates": [1, 2]}', "only Point"),
        ('{"type": "LineString", "coordinates": [[1, 2], [3, 4]]}', "only LineString"),
        (shapely.to_geojson(shapely.box(13, 52, 13.0001, 52.0001)), "too small.*containment=overlap"),
        ("POLYGON((1 1, 2 2, 3 3, 1 1))", "enclose no area"),
    ],
)
def test_unusable_files_name_the_cause(tmp_path, text, message):
    (tmp_path / "a.geojson").write_text(text)
    with pytest.raises(m.MobilityError, match=message):
        ids(tmp_path / "a.geojson")


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.parquet", "a.shp.zip"])
def test_truncated_binary_files_are_refused(tmp_path, name):
    path = tmp_path / name
    save(FEATURES, path)
    path.write_bytes(path.read_bytes()[:-60] if name != "a.gpkg" else path.read_bytes()[:30000])
    with pytest.raises(m.MobilityError, match="truncated"):
        ids(path)


def test_an_unknown_value_lists_the_known(tmp_path):
    FEATURES.to_file(tmp_path / "a.gpkg")
    with pytest.raises(m.MobilityError, match="Did you mean Köln"):
        ids(tmp_path / "a.gpkg", where="name:Koln")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides", "cells"),
    [
        ("atlanta_osm.geojson", ["region.buffer_km=20", "grid.containment=overlap"], 120),
        ("berlin_osm.geojson", ["grid.resolution=7"], 196),
        ("chicago_tiger2019.geojson", ["grid.resolution=8"], 821),
        ("mexico_city_alcaldias_inegi.geojson", ["grid.resolution=7"], 250),
        ("nybb_16a.zip", ["grid.resolution=8"], 1054),
        ("chennai_CMA.kml", ["grid.resolution=7"], 219),
        ("mira_bhayandar_self_intersecting.geojson", ["grid.resolution=8"], 119),
        ("fiji_naturalearth.geojson", ["grid.resolution=5"], 86),
        ("kanpur_wards_webmercator.geojson", ["grid.resolution=8", "region.crs=EPSG:3857"], 318),
        ("world.gpkg", ["grid.resolution=4", "region.where=name_long:Kenya"], 315),
    ],
)
def test_real_boundaries_run_and_pass(pipeline, shared, tmp_path, name, overrides, cells):
    path = shared / "data/boundaries" / name
    run = pipeline("region=file", f"region.path={path}", "sampler.trajectories=false", *overrides).run(
        tmp_path / "run"
    )
    assert len(run.nodes) == cells
    assert run.metrics["verification_passed"]


def test_metres_that_read_as_degrees_are_refused(shared):
    with pytest.raises(m.MobilityError, match=r"not degrees.*region.crs=EPSG:3857"):
        ids(shared / "data/boundaries/kanpur_wards_webmercator.geojson")

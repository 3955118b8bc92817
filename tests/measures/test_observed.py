import numpy as np
import pandas as pd
import pytest

from mobility import measures
from mobility.export import export
from mobility.space.geometry.geodesy import great_circle_km

AS_COUNTED = ("dynamics=observed", "region=data", "dynamics.shrinkage=0", "dynamics.balance=false")


@pytest.mark.slow
def test_first_arrival_of_the_authors_od_file(pipeline, shared, tmp_path):
    folder = shared / "reference/single"
    settings = (f"data.path={folder}/pep_od.csv.gz", "measures=elapsed", "sampler.K=100", "verification=none")
    run = pipeline(*AS_COUNTED, *settings).run(tmp_path / "run")
    truth = pd.read_csv(folder / "first_arrival.csv.gz").set_index(["origin", "destination"]).sort_index()
    found = run.table("first_arrival").astype({"origin": str, "destination": str})
    assert len(truth) == 6853
    assert list(zip(found["origin"], found["destination"], strict=True)) == list(truth.index)
    np.testing.assert_allclose(found[truth.columns], truth, rtol=1e-9, atol=0)
    assert_effective_distance(run, found, pd.read_csv(folder / "pep_od.csv.gz"))


@pytest.mark.slow
def test_an_exported_od_file_gives_the_counted_chain(pipeline, tmp_path):
    made = pipeline("sampler.K=5000", "measures=none", "verification=none").run(tmp_path / "made")
    path = export(made, "pep_od")
    run = pipeline(*AS_COUNTED, f"data.path={path}", "sampler.K=100", "verification=none").run(
        tmp_path / "run"
    )
    od = pd.read_csv(path)
    first = od[od["time"] == "06:00:00"]
    first = first.assign(share=first["trip_count"] / first.groupby("start_h3")["trip_count"].transform("sum"))
    first = first.query("start_h3 != end_h3").sort_values(["start_h3", "end_h3"])
    found = measures.first_arrival(run, end="06:30")
    np.testing.assert_allclose(found[["probability", "mean_length_m"]], first[["share", "mean_length_m"]])
    assert_effective_distance(run, measures.first_arrival(run), od)


def assert_effective_distance(run, found, od):
    places = run.nodes.astype({"cell": str}).set_index("cell")[["lat", "lng"]]

    def km(first, second):
        return great_circle_km(*places.loc[first].to_numpy().T, *places.loc[second].to_numpy().T)

    od = od.query("start_h3 != end_h3")
    line = np.polyfit(km(od["start_h3"], od["end_h3"]), od["mean_length_m"] / 1000, 1)
    returns, apart = found.query("origin == destination"), found.query("origin != destination")
    direct = np.polyval(line, km(apart["origin"], apart["destination"]))
    assert apart["direct_km"].to_numpy() == pytest.approx(direct)
    assert apart["effective_distance"].to_numpy() == pytest.approx(
        apart["mean_length_m"].to_numpy() / 1000 / direct
    )
    assert len(returns) and returns["effective_distance"].isna().all()

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import QuadMesh

import mobility

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def diarists(small_run, tmp_path_factory):
    """Of 40 people who live in a, 30 go to b at eight and come back at five."""
    folder = tmp_path_factory.mktemp("diaries")
    day = [("2024-03-04 08:00", "a", "b"), ("2024-03-04 17:00", "b", "a")]
    trips = [(person, *trip) for person in range(30) for trip in day]
    pd.DataFrame(trips, columns=["person", "time", "origin", "destination"]).to_csv(
        folder / "trips.csv", index=False
    )
    pd.DataFrame({"person": range(40), "home": "a"}).to_csv(folder / "people.csv", index=False)
    (folder / "places.csv").write_text("id,lat,lng\na,48.1,11.5\nb,48.2,11.6\n")
    data = mobility.TripData(path=folder / "trips.csv", places=folder / "places.csv")
    return small_run(
        region=mobility.DataRegion(data=data),
        dynamics=mobility.Observed(data=data, shrinkage=0),
        movers=mobility.Residents(homes=folder / "people.csv"),
        minutes=180,
    )


def test_the_figures_show_the_days_that_went_in(diarists):
    def figure(name):
        return mobility.Report(dpi=50).figure(diarists, name)

    real, *others = figure("sample_days").axes
    assert [axes.get_title("left") for axes in others] == ["Residents", "Memoryless movers"]
    (mesh,) = real.findobj(QuadMesh)
    starts = mesh.get_coordinates()[0, :-1, 0]
    assert (mesh.get_array() == np.isin(starts, [6, 9, 12])).all()
    curves = {line.get_label(): line.get_data() for line in figure("away_from_home").axes[0].lines}
    assert list(curves) == ["Real diaries", "Residents", "Memoryless movers"]
    for label in ("Real diaries", "Residents"):
        assert np.interp([3, 12, 27], *curves[label]) == pytest.approx([0, 75, 0], abs=1)
    bars = figure("trips_per_person").axes[0].containers[0]
    assert bars.get_label() == "Real diaries" and list(bars.datavalues[:3]) == [25, 0, 75]
    presence = [text.get_text() for text in figure("diary_scores").axes[0].texts]
    assert presence == [
        "",
        *(f"{diarists.metrics[kind + 'diary_presence']:.3f}" for kind in ("", "memoryless_")),
    ]
    assert figure("homes").texts[1].get_text().endswith("40 residents")


def test_the_page_speaks_of_residents_and_their_own_law(diarists, page_of):
    header = page_of(diarists).read_text(encoding="utf-8").partition("</header>")[0]
    assert "their own law" in header and "of travellers end the day at home" in header

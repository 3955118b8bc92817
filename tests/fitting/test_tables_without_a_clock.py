import numpy as np
import pandas as pd
import pytest

from mobility.errors import ConfigError
from tests.fitting.helpers import cell_of, expected_flows, expected_trips

COMMUTERS = "home,work,people\n01001,1001,30\n01001,01001,50\n1001,01001,2\nNA,1001,18\n"


def test_commuters_go_out_and_back_and_nobody_is_invented(on_trips, stations):
    model = on_trips(COMMUTERS).model()
    order = [cell_of(model, stations)[name] for name in ("01001", "1001", "NA")]
    people = model.chain.day_from(model.fixed_point)[:, order] * model.population
    np.testing.assert_allclose(people[[0, 12]], [[80, 2, 18], [52, 48, 0]], atol=1e-9)
    daily = expected_flows(model).sum(axis=0)[np.ix_(order, order)]
    np.testing.assert_allclose(daily, [[0, 32, 0], [32, 0, 18], [0, 18, 0]], atol=1e-9)
    assert (model.population, model.metrics["commuters"], model.metrics["trips_read"]) == (100, 100, 100)
    assert model.metrics["training_cpc"] == pytest.approx(1)


def test_a_larger_population_stays_at_home(on_trips):
    model = on_trips(COMMUTERS, "dynamics.population=250").model()
    np.testing.assert_allclose(np.sort(model.fixed_point) * model.population, [5, 45, 200])
    assert expected_flows(model).sum() == pytest.approx(100)
    with pytest.raises(ConfigError, match="100 commuters"):
        on_trips(COMMUTERS, "dynamics.population=99").model()


def test_suppressed_commuters_stay_at_home_and_show_in_no_table(on_trips):
    model = on_trips(COMMUTERS, "dynamics.min_count=10", "data.profile=everyday").model()
    assert (model.population, model.metrics["suppressed_share"]) == (100, 2 / 50)
    assert sorted(model.tables["commuters"]["people"]) == [18, 30, 50]
    flows = model.tables["flow_comparison"]
    assert flows.dropna()[["observed", "modelled"]].sum().tolist() == pytest.approx([96, 96])
    assert flows["observed"].sum() == pytest.approx(2 * 50)


def test_a_calibrated_model_keeps_the_commuters_as_its_population(on_trips):
    model = on_trips(COMMUTERS, "overlay=complete", "dynamics.masses=cell", dynamics="calibrated").model()
    assert model.population == 100


@pytest.mark.slow
@pytest.mark.parametrize("back", [0, 0.9, 1])
def test_a_daily_table_is_kept_exactly(on_trips, stations, back):
    ends = [("01001", "1001"), ("1001", "NA"), ("NA", "9e0123")]
    rows = [(*pair, trips) for pair, trips in zip(ends, (530.52, 0.04, 7), strict=True)]
    rows += [(second, first, back * trips) for first, second, trips in rows]
    model = on_trips(
        pd.DataFrame(rows, columns=["origin", "destination", "trips"]), "data.kind=trips"
    ).model()
    cell, table = cell_of(model, stations), np.zeros((4, 4))
    for origin, destination, trips in rows:
        table[cell[destination], cell[origin]] = trips
    np.testing.assert_allclose(expected_trips(model).sum(axis=0), table, atol=1e-9)
    assert (model.metrics["unobserved_share"] == 0) == (back == 1)


def test_shrinkage_that_is_asked_for_gives_a_daily_tables_gaps_a_chance(on_trips):
    rows = "origin,destination,trips\n01001,1001,300\n1001,01001,300\n01001,NA,40\nNA,01001,40\n"
    daily = expected_trips(on_trips(rows, "data.kind=trips", "dynamics.shrinkage=5").model()).sum(axis=0)
    assert daily.sum() == pytest.approx(680)
    assert np.count_nonzero(daily) == 6
    np.testing.assert_allclose(np.sort(daily, axis=None)[-4:], [40, 40, 300, 300], rtol=0.1)

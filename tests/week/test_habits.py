"""Habits leave each day's law as it is, can be estimated, and show in the measure and the exports."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mobility as m
from mobility.export import export
from tests.itineraries.town import town_diaries, town_zones
from tests.movers.test_activity_law import CHAIN, STEPS, WITHIN, enumerated, from_diaries
from tests.movers.tiny import assert_drawn_from, fitted_law, paths_of, plan_of

DAYS = m.Time(start="2025-06-02T03:00", days=5, step_minutes=60)


@pytest.fixture(scope="module")
def survey():
    trips, persons = town_diaries(np.random.default_rng(0), 3000)
    data = m.TripData(path=trips[~trips["person"].str.endswith("4")], places=town_zones())
    return m.Pipeline(
        region=m.DataRegion(data=data),
        grid=m.SquareGrid(size_km=1.5),
        dynamics=m.Observed(data=data),
        movers=m.Residents(homes=persons),
        time=DAYS,
        sampler=m.LocalSampler(K=6000),
        verification=m.Verification(day=5),
    )


@pytest.fixture(scope="module")
def run(survey, tmp_path_factory):
    return survey.run(tmp_path_factory.mktemp("habits") / "run")


@pytest.mark.parametrize("routine", [0.5, 1])
def test_a_later_day_has_the_law_of_a_single_one(routine):
    law, expected = fitted_law(CHAIN, preferences=from_diaries(), within=WITHIN), Counter()
    for (_, day), people in enumerated(law).items():
        expected[tuple(cell for cell, _, _ in day)] += people
    paths = paths_of(plan_of(CHAIN, 100_000, law=law, time=m.Time(step_minutes=360, days=2), routine=routine))
    at_home = paths[STEPS] == paths[0]
    drawn = Counter(map(tuple, paths[STEPS:, at_home].T.tolist()))
    # Whoever is stranded on one day would be so again, so the days that end at home are compared.
    closed = [day for day in expected if day[0] == day[-1]]
    counts, shares = np.array([drawn[day] for day in closed]), np.array([expected[day] for day in closed])
    assert_drawn_from(counts, shares * counts.sum() / shares.sum())
    assert (paths[:STEPS] == paths[STEPS:-1]).all(axis=0)[at_home].mean() >= 0.99 * routine**2


def test_workers_keep_their_workplace_and_each_day_its_flows(run):
    assert run.metrics["verification_passed"]
    work = run.trips().query("destination_activity == 'work'")
    commonest = work.groupby("pep_id")["destination"].agg(lambda cells: cells.value_counts().iloc[0])
    assert commonest.sum() / len(work) > 0.8
    days = work.groupby("pep_id").size()
    assert days[days >= 4].sum() / len(work) > 0.95, "those who work do so nearly every day"
    by_day = pd.crosstab(work["destination"], work["departure_time"].dt.day)
    assert (np.abs(by_day[6] - by_day[3]) < 4 * np.sqrt(by_day[3] + by_day[6]) + 1).all()


def test_the_measure_is_that_of_the_trajectories(run):
    hops = run.trajectories().astype({"origin": str, "destination": str})
    cells = pd.concat(
        [
            hops.pivot(index="pep_id", columns="step", values="origin"),
            hops.query("step == 119").set_index("pep_id")["destination"],
        ],
        axis=1,
    ).to_numpy()
    table = run.table("habits").set_index(["statistic", "x"])["value"]
    assert table["distinct_cells"][[1, 5]].tolist() == pytest.approx(
        [np.mean([len(set(row[:end])) for row in cells]) for end in (25, 121)]
    )
    visits = [Counter(row[np.append(True, row[1:] != row[:-1])]) for row in cells]
    assert table["visit_share"][1] == pytest.approx(
        np.mean([max(one.values()) / one.total() for one in visits])
    )
    nodes = run.nodes.set_index("cell")
    km = [
        111.2 * nodes[axis].reindex(cells.ravel()).to_numpy().reshape(cells.shape) for axis in ("lat", "lng")
    ]
    assert run.metrics["run_radius_of_gyration_km"] == pytest.approx(
        np.hypot(*np.std(km, axis=2)).mean(), rel=1e-3
    )
    noon = cells[:, 9::24]
    pairs = [(noon[:, a], noon[:, b]) for a in range(5) for b in range(a)]
    same = np.concatenate(
        [(first == second)[(first != cells[:, 0]) & (second != cells[:, 0])] for first, second in pairs]
    )
    assert run.metrics["same_cell_at_noon"] == pytest.approx(same.mean())


@pytest.mark.parametrize("routine", [0.25, 0.85])
def test_a_routine_is_recovered_from_our_own_export(survey, tmp_path, routine):
    run = replace(survey, movers=replace(survey.movers, routine=routine), verification=None).run(
        tmp_path / "run"
    )
    data = m.TripData(path=export(run, "trips"))
    again = m.Pipeline(
        region=m.DataRegion(data=data), grid=survey.grid, dynamics=m.Observed(data=data), movers=m.Residents()
    )
    assert again.model().plan.routine == pytest.approx(routine, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sampler",
    [m.LocalSampler(K=20_000, threads=1), m.DaskSampler(K=20_000, workers=2, movers_per_task=7000)],
    ids=["one thread", "dask"],
)
def test_a_week_is_the_same_on_any_threads_and_on_dask(survey, tmp_path, sampler):
    trips = survey.dynamics.data.path
    calendar = m.Week(
        saturday=m.Day(
            path=trips[trips["mode"] == "walk"].iloc[:400].pipe(lambda few: pd.concat([few, trips[:300]]))
        )
    )
    week = replace(
        survey,
        calendar=calendar,
        time=replace(DAYS, start="2025-06-06T03:00", days=2),
        verification=m.Verification(),
        measures=None,
    )
    usual = replace(week, sampler=m.LocalSampler(K=20_000, threads=3)).run(tmp_path / "usual")
    other = replace(week, sampler=sampler).run(tmp_path / "other")
    assert other.trips(range(0, 20_000, 7)).equals(usual.trips(range(0, 20_000, 7)))
    assert other.metrics["saturday_verification_p_value"] == usual.metrics["saturday_verification_p_value"]


def test_mixing_worked_out_by_hand(tmp_path):
    places = pd.DataFrame({"id": list("ABC"), "lat": [48.10, 48.13, 48.16], "lng": [11.50, 11.55, 11.50]})
    table = pd.DataFrame({"home": ["A", "B"], "work": ["C", "C"], "people": [30, 10]})
    profile = {"leaving": np.eye(24)[8].tolist(), "returning": np.eye(24)[16].tolist()}
    data = m.TripData(path=table, places=places, profile=profile)
    run = m.Pipeline(
        region=m.DataRegion(data=data),
        grid=m.ZoneGrid(),
        dynamics=m.Observed(data=data),
        movers=m.Residents(),
        calendar=m.Week(),
    ).run(tmp_path / "run")
    hours = pd.read_csv(export(run, "mixing")).set_index(["day", "activity", "home", "other_home"])["hours"]
    at_work = {("work", home, other): share for home in "AB" for other, share in (("A", 6), ("B", 2))}
    assert hours["weekday"].to_dict() == pytest.approx(
        {("home", "A", "A"): 16, ("home", "B", "B"): 16, **at_work}
    )
    assert hours["saturday", "work", "B", "A"] == pytest.approx(6 * 0.25)


def test_mixing_and_visits_agree_with_the_trips(run):
    visits, trips = pd.read_csv(export(run, "visits"), parse_dates=["start", "end"]), run.trips()
    assert len(visits) == len(trips) + run.movers
    later = visits[visits["person"].duplicated()]
    assert later["start"].tolist() == trips["arrival_time"].tolist()
    assert later["place"].tolist() == trips["destination"].tolist()
    mixing = pd.read_csv(export(run, "mixing")).eval("shared = hours * residents")
    assert mixing.groupby("home")["hours"].sum().to_numpy() == pytest.approx(24, abs=1e-3)
    at_work = mixing.query("activity == 'work'").pivot_table("shared", "home", "other_home", fill_value=0)
    assert at_work.to_numpy() == pytest.approx(at_work.to_numpy().T, abs=0.01)
    drawn = (run.trajectories()["origin_activity"] == "work").mean() * 24
    assert at_work.to_numpy().sum() / run.metrics["residents"] == pytest.approx(drawn, rel=0.05)

"""Kinds of day: their data, their chains, and the run that goes through them."""

import numpy as np
import pandas as pd
import pytest

import mobility as m
from mobility.export import export
from mobility.movers.memoryless import MemorylessLaw
from tests.helpers import dense

KINDS = ["weekday", "saturday", "sunday"]
PLACES = pd.DataFrame({"id": list("ABC"), "lat": [48.10, 48.13, 48.16], "lng": [11.50, 11.55, 11.50]})
# Out in the morning and back in the afternoon: where to, and how many.
DAYS = {"weekday": ("B", 100), "saturday": ("C", 40), "sunday": ("C", 150)}
MONDAY = m.Time(start="2025-06-02", days=7, step_minutes=120)


def day_rows(kind, times=1):
    end, trips = DAYS[kind]
    return pd.DataFrame(
        {"hour": [8, 16], "origin": ["A", end], "destination": [end, "A"], "trips": trips * times}
    )


def dated():
    dates = pd.date_range("2024-03-04", periods=14)
    return pd.concat(day_rows(KINDS[max(date.weekday() - 4, 0)]).assign(date=f"{date:%F}") for date in dates)


def town(table, **settings):
    data = m.TripData(path=table, places=PLACES)
    usual = {"calendar": m.Week(), "time": MONDAY, "verification": None, "measures": None}
    dynamics = m.Observed(data=data, shrinkage=0)
    return m.Pipeline(
        region=m.DataRegion(data=data), grid=m.ZoneGrid(), dynamics=dynamics, **usual | settings
    )


def totals(model):
    metrics = model.results().metrics
    return [metrics[f"{kind}_trips"] for kind in KINDS]


@pytest.mark.parametrize("movers", [m.Memoryless(), m.Residents()], ids=["memoryless", "residents"])
def test_each_date_plays_its_own_kind_of_day(tmp_path, movers):
    calendar, sampler = m.Week(holidays=["2025-06-04"]), m.LocalSampler(K=6000)
    run = town(
        dated(), movers=movers, calendar=calendar, sampler=sampler, verification=m.Verification(end="10:00")
    ).run(tmp_path / "run")
    assert run.metrics["population"] == pytest.approx(150)
    out = run.trips().query("origin == 'A'")
    found = pd.crosstab(out["departure_time"].dt.day, out["destination"])[["B", "C"]] * 150 / 6000
    expected = [[100, 0], [100, 0], [0, 150], [100, 0], [100, 0], [0, 40], [0, 150]]
    assert found.to_numpy() == pytest.approx(np.array(expected), abs=4)
    assert run.metrics["verification_passed"]
    assert {f"{kind}_verification_p_value" for kind in KINDS} <= set(run.metrics)
    assert np.abs(run.population["realized"] - run.population["expected"]).max() < 160
    for flows, within in ("expected", 1e-9), ("sampled", 0.1):
        listed = pd.read_csv(export(run, "od_list", flows=flows)).groupby("day")["trips"].sum()
        scale = 1 if flows == "expected" else 150 / 6000
        assert (scale * listed[KINDS]).tolist() == pytest.approx([200, 80, 300], rel=within)
    sunday = pd.read_csv(export(run, "od_list", day="sunday"))
    assert sunday.to_dict("list") == {"origin": ["A", "C"], "destination": ["C", "A"], "trips": [150, 150]}


@pytest.mark.parametrize(
    ("column", "labels", "expected"),
    [
        (
            "day_type",
            {"Weekday": "weekday", "Saturday": "saturday", "Sunday/Holiday": "sunday"},
            [200, 80, 300],
        ),
        ("tipo_dia", {"Laborable": "weekday", "Sábado": "saturday", "Domingo": "sunday"}, [200, 80, 300]),
        ("day_type", {"Weekday (non-holiday)": "weekday", "weekend": "saturday"}, [200, 80, 80]),
        ("type_jour", {"Jour de semaine": "weekday", "Fin de semaine": "saturday"}, [200, 80, 80]),
        ("tipo_dia", {"Laboral": "weekday", "No laboral": "saturday"}, [200, 80, 80]),
        ("is_weekend", {"False": "weekday", "True": "saturday"}, [200, 80, 80]),
        (
            "day_type",
            {"Mon-Thu": "weekday", "Fri": "weekday", "Sat": "saturday", "Sun": "sunday"},
            [200, 80, 300],
        ),
        ("Wochentag", {"Montag": "weekday", "Dienstag": "weekday", "Sonntag": "sunday"}, [200, 300, 300]),
    ],
)
def test_a_column_for_the_kind_of_day(column, labels, expected):
    table = pd.concat(day_rows(kind).assign(**{column: label}) for label, kind in labels.items())
    assert totals(town(table).model()) == pytest.approx(expected)


def test_a_file_for_each_kind_is_scaled_from_its_own_people():
    def people(count):
        return pd.DataFrame({"id": ["A"], "residents": [count]})

    saturday, sunday = (
        m.Day(path=day_rows("saturday", 0.5), homes=people(250)),
        m.Day(path=day_rows("sunday")),
    )
    week = town(
        day_rows("weekday"),
        calendar=m.Week(saturday=saturday, sunday=sunday),
        movers=m.Residents(homes=people(500)),
    )
    assert totals(week.model()) == pytest.approx([200, 80, 300])


def test_labels_and_their_days_can_be_given():
    table = pd.concat([day_rows("weekday", 5).assign(day_type=1), day_rows("saturday").assign(day_type=2)])
    labels = {1: "weekday", 2: "weekend"}
    assert totals(
        town(table, calendar=m.Week(labels=labels, days_summed={"weekday": 5})).model()
    ) == pytest.approx([200, 80, 80])
    assert any(
        "8% of a weekday's" in note.text for note in town(table, calendar=m.Week(labels=labels)).model().notes
    )


def test_a_stacked_survey_is_scaled_by_its_people_who_may_be_numbered_afresh():
    sizes = {"weekday": 60, "weekend": 20}
    people = pd.concat(
        pd.DataFrame({"person": range(n), "day_type": kind, "home_zone": "A"}) for kind, n in sizes.items()
    )
    travellers = people[(people["day_type"] == "weekday") | (people["person"] < 10)].drop(columns="home_zone")
    trips = travellers.merge(
        pd.DataFrame({"time": ["08:00", "16:00"], "origin": ["A", "B"], "destination": ["B", "A"]}),
        how="cross",
    )
    assert totals(town(trips, movers=m.Residents(homes=people)).model()) == pytest.approx([160, 80, 80])


def test_trips_within_cells_have_movers_on_every_kind_of_day(tmp_path):
    table = dated()
    table = pd.concat([table, table.query("trips == 100 and hour == 8").assign(destination="A", trips=400)])
    run = town(table, sampler=m.LocalSampler(K=500), time=m.Time(start="2025-06-02", step_minutes=120)).run(
        tmp_path / "run"
    )
    assert len(run.trips()) * run.metrics["population"] / 500 == pytest.approx(600, rel=0.02)


def test_commuters_have_their_habits_from_the_first_day(pipeline, tmp_path):
    keys = (
        "dynamics=census",
        "movers=residents",
        "movers.routine=1",
        "time.start=04:00",
        "time.days=2",
        "sampler.K=500",
    )
    hops = pipeline(*keys).run(tmp_path / "run").trajectories().query("is_trip")
    first, second = (
        set(zip(day["pep_id"], day["step"] % 48, strict=True)) for _, day in hops.groupby(hops["step"] // 48)
    )
    assert first == second


def test_a_holiday_in_the_data_counts_as_a_sunday():
    assert totals(town(dated(), calendar=m.Week(holidays=["2024-03-05"])).model())[2] == pytest.approx(
        800 / 3
    )


def test_commuters_get_an_assumed_weekend_and_the_run_says_so(tmp_path):
    table = pd.DataFrame({"home": ["A", "B"], "work": ["B", "C"], "people": [3000, 1000]})
    run = town(
        table, movers=m.Residents(), calendar=m.Week(attendance=0.9), verification=m.Verification(end="10:00")
    ).run(tmp_path / "run")
    to_work = (
        run.trips()
        .query("destination_activity == 'work'")["departure_time"]
        .dt.day.value_counts()
        .sort_index()
    )
    assert (to_work / 4000).tolist() == pytest.approx([0.9] * 5 + [0.25, 0.12], abs=0.02)
    assert any("weekend is assumed" in note for note in run.record["notes"])
    assert run.metrics["verification_passed"]
    assert np.abs(run.population["realized"] - run.population["expected"]).max() < 110


def test_the_weeks_fixed_point_is_the_dense_one_and_movers_start_from_it(pipeline):
    keys = (
        "calendar=week",
        "time.step_minutes=180",
        "time.start=2025-06-07",
        "+calendar.sunday.modules.G.inward=0.2",
    )
    model = pipeline(*keys).model()
    days = [np.linalg.multi_dot(list(dense(model.on(kind).chain))[::-1]) for kind in KINDS]
    weekdays = np.linalg.matrix_power(days[0], 5)
    values, vectors = np.linalg.eig(days[2] @ days[1] @ weekdays)
    monday = np.real(vectors[:, values.real.argmax()] / vectors[:, values.real.argmax()].sum())
    assert np.abs(model.fixed_point - monday).sum() < 1e-10
    assert np.abs(model.plan.start - weekdays @ monday).sum() < 1e-10
    assert np.abs(model.fixed_point - pipeline("time.step_minutes=180").model().fixed_point).sum() > 0.05


def test_a_kinds_own_schedule_replaces_the_weaker_peak(pipeline):
    own = "calendar.saturday.work_share=1", "+calendar.saturday.schedules.morning_peak.peak=2"
    saturday = pipeline("calendar=week", *own).model().on("saturday").chain
    assert np.array_equal(
        saturday.probability, pipeline("schedules.morning_peak.peak=2").model().chain.probability
    )


def test_the_verdict_fails_if_only_the_weekend_is_drawn_wrongly(pipeline, tmp_path, monkeypatch):
    hop = MemorylessLaw.hop
    monkeypatch.setattr(MemorylessLaw, "hop", lambda law, plan, step: hop(law, plan, step % 48))
    metrics = (
        pipeline("calendar=week", "sampler.K=20000", "sampler.trajectories=false")
        .run(tmp_path / "run")
        .metrics
    )
    assert metrics["weekday_verification_p_value"] > 0.01
    assert not metrics["verification_passed"]


@pytest.mark.parametrize(
    ("start", "zone"), [("2025-03-29T03:00", "Europe/Berlin"), ("2025-10-25T22:00", "Europe/Berlin")]
)
def test_kinds_follow_the_local_date_when_clocks_change(tmp_path, start, zone):
    time = m.Time(start=start, days=3, step_minutes=60, zone=zone)
    trips = (
        town(dated(), time=time, movers=m.Residents()).run(tmp_path / "run").trips().query("origin == 'A'")
    )
    assert ((trips["departure_time"].dt.weekday > 4) == (trips["destination"] == "C")).all()
    assert set(trips["departure_time"].dt.hour) == {8}


def test_one_day_over_a_weekend_that_differs_is_warned_of():
    def warns(time):
        return any(
            "calendar=week" in note.text
            for note in town(dated().query("trips != 150"), calendar=m.SameDay(), time=time).model().notes
        )

    assert warns(MONDAY)
    assert not warns(m.Time(start="2025-06-02", days=5))
    assert not warns(m.Time())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: town(day_rows("weekday")).model(), "calendar.saturday.path"),
        (
            lambda: town(pd.concat(day_rows("weekday").assign(day_of_week=n) for n in (1, 6))).model(),
            "calendar.labels",
        ),
        (lambda: m.Week(holidays=["25/12/2025"]), "year, month and day"),
        (lambda: m.Week(sunday=m.Day(work_share=2)), "calendar.sunday.work_share"),
        (lambda: m.Pipeline(calendar=m.Week(sunday=m.Day(modules={"G": {"inwards": 1}}))).model(), "inward"),
        (lambda: m.Pipeline(calendar=m.Week(sunday=m.Day(path="sunday.csv"))).model(), "read no trips"),
        (lambda: m.Pipeline().model().on("sunday"), "calendar=week"),
    ],
)
def test_what_cannot_be_done_is_refused(make, message):
    with pytest.raises(m.MobilityError, match=message):
        make()


@pytest.mark.slow
def test_measures_and_the_report_cover_the_week(pipeline, tmp_path):
    keys = (
        "calendar=week",
        "time.step_minutes=180",
        "sampler.K=200",
        "measures=elapsed",
        "report=full",
        "report.dpi=50",
    )
    run = m.load_run(pipeline(*keys, "measures.start=06:00", "measures.end=12:00").run(tmp_path / "run").path)
    assert run.on("sunday").metrics["peak_net_inward_flow"] < run.metrics["peak_net_inward_flow"] / 2
    assert run.on("sunday").has("first_arrival")
    assert {"week", "habits"} <= {path.stem for path in (run.path / "figures").iterdir()}
    assert "on Monday 2 June 2025" in (run.path / "report.html").read_text(encoding="utf-8")
    (run.path / "days/sunday/day.parquet").write_text("cut")
    assert run.damaged() == ["days/sunday/day.parquet"]

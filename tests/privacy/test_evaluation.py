"""A run beside real trips, and the sweep over ε."""

import pandas as pd
import pytest

import mobility as m
from mobility.errors import InputError
from mobility.evaluation import scores
from mobility.evaluation.epsilons import sweep_epsilon
from tests.privacy.survey import files_of, on_release, private_town, survey

pytestmark = pytest.mark.usefixtures("seeded_noise")


def test_the_common_part_is_of_shares_between_cells():
    columns = ["hour", "origin", "destination", "trips"]
    one = pd.DataFrame([(8, 0, 1, 30), (9, 0, 1, 10), (8, 1, 1, 500)], columns=columns)
    other = pd.DataFrame([(8, 0, 1, 1), (9, 0, 1, 2), (9, 1, 0, 1)], columns=columns)
    assert scores.common_part(one, other, "hour") == pytest.approx(0.25 + 0.25)
    assert scores.common_part(one, other) == pytest.approx(0.75)


@pytest.mark.slow
def test_members_show_in_an_ordinary_run_and_not_in_a_release(tmp_path, browser):
    members, others = survey(1500)[0], survey(1500, seed=1)[0]
    private = private_town(members, sampler=m.LocalSampler(K=500), measures=None, verification=None)
    real, folder = private.dynamics.data, m.privatize(private, m.Privacy(epsilon=1), tmp_path / "public")
    raw = private_town(members, dynamics=m.Observed(data=real, shrinkage=0), sampler=private.sampler).run()
    leaky = m.evaluate(raw, real, tmp_path / "raw", left_out=others)
    assert leaky["cpc_by_hour"] > 0.99
    assert leaky["members_told_apart"] > 0.7

    run = on_release(folder, movers=m.Residents()).run(tmp_path / "run")
    before = files_of(run.path)
    found = m.evaluate(run, real, tmp_path / "approval", left_out=others)
    assert found["members_told_apart"] == pytest.approx(0.5, abs=0.06)
    assert found["real_daily_trips"] == pytest.approx(len(members) / 7)
    assert 0 < found["halves_days_patterns_gap"] < found["days_patterns_gap"] < 1
    with pytest.raises(InputError, match="outside"):
        m.evaluate(run, real, run.path / "approval")
    assert files_of(run.path) == before

    page, asked = browser.new_page(), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "approval/evaluation.html").as_uri())
    text = page.inner_text("body")
    assert all(words in text for words in ("not safe to publish", "ε = 1 and", f"{found['cpc_by_hour']:.3f}"))
    assert not [url for url in asked if url.startswith("http")]


def test_a_sweep_scores_each_epsilon_and_writes_no_release(tmp_path):
    table = sweep_epsilon(
        private_town(survey(3000)[0]), [m.Privacy(epsilon=one) for one in (0.1, 20)], tmp_path
    )
    assert table.index.tolist() == ["0.1", "20", "two halves"]
    assert table.loc["20", "cpc_by_hour"] > table.loc["0.1", "cpc_by_hour"] + 0.2
    assert {name for name in files_of(tmp_path) if name[0] != "."} == {"PRIVATE.txt", "epsilons.csv"}

"""A run folder loses nothing of the user's, and says which of its own files is damaged."""

import ast
import errno
import json
import re
import shutil

import pandas as pd
import pytest

import mobility as m
from mobility.export import export
from mobility.files.output import owned
from tests.conftest import ROOT

SMALL = ("sampler.K=20", "verification=none", "measures=none")


class Breaks:
    def check(self, time):
        pass

    def write(self, run):
        raise RuntimeError("broken")


@pytest.fixture
def failed(tmp_path):
    with pytest.raises(RuntimeError):
        m.Pipeline(sampler=m.LocalSampler(K=30), verification=None, report=Breaks()).run(tmp_path / "run")
    return tmp_path / "run"


@pytest.fixture(scope="module")
def small(pipeline, tmp_path_factory):
    return pipeline(*SMALL).run(tmp_path_factory.mktemp("safety") / "run")


@pytest.mark.slow
@pytest.mark.parametrize("journal", [True, False], ids=["today", "before journals"])
def test_a_retry_keeps_the_users_files_and_its_own_input(pipeline, failed, small, journal):
    if not journal:
        for later in (failed / owned.JOURNAL, *failed.glob("trip_*")):
            later.unlink()
    mine = [failed / name for name in ("people.parquet", "figures/mine.png", "trajectories/gps.parquet")]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        pd.DataFrame({"cell": small.chain.cells, "population": 1}).to_parquet(path)
    before = [path.read_bytes() for path in mine]
    run = pipeline(*SMALL, f"modules.B.weights={mine[0]}").run(failed)
    assert [path.read_bytes() for path in mine] == before
    assert len(run.trajectories()) == 20 * 48
    assert not run.has("edge_flows"), "the failed run's measures are gone"
    assert run.damaged() == []


def test_a_retry_that_reads_the_failed_runs_network_is_refused(pipeline, failed):
    with pytest.raises(m.MobilityError, match=r"reads .*edges\.parquet"):
        pipeline(*SMALL, "overlay=file", f"overlay.path={failed}").run(failed)
    assert len(pd.read_parquet(failed / "edges.parquet"))


def test_a_retry_does_not_replace_a_file_with_one_of_our_names(pipeline, failed):
    (failed / "od.parquet").write_text("mine")
    with pytest.raises(m.MobilityError, match=r"od\.parquet"):
        pipeline(*SMALL).run(failed)
    assert (failed / "od.parquet").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("run.json", lambda run: run),
        ("metrics.json", lambda run: run.metrics),
        ("od.parquet", lambda run: run.od),
        ("od.parquet", lambda run: export(run, "pep_od")),
        ("cells.parquet", lambda run: run.cells()),
        ("matrices.npz", lambda run: run.chain),
        ("trajectories/part-0000000-000000000000.parquet", lambda run: run.trips()),
    ],
)
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_file_is_named(small, tmp_path, name, use, kept):
    path = shutil.copytree(small.path, tmp_path / "run") / name
    opened_before = m.load_run(tmp_path / "run")  # Without its record, the run does not open.
    assert opened_before.damaged() == []
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(m.MobilityError, match=re.escape(f"{name} is damaged")):
        use(m.load_run(tmp_path / "run"))
    assert opened_before.damaged() == [name]


def test_a_disk_with_no_room_for_a_new_record_leaves_the_status_failed(tmp_path, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    class FillsTheDisk(Breaks):
        def write(self, run):
            monkeypatch.setattr(owned, "dump_json", no_room)
            no_room()

    with pytest.raises(m.MobilityError, match="free space"):
        m.Pipeline(sampler=m.LocalSampler(K=5), verification=None, report=FillsTheDisk()).run(tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "failed"


@pytest.mark.slow
def test_only_one_mechanism_removes_files():
    removers = {
        path.relative_to(ROOT / "mobility").as_posix()
        for path in (ROOT / "mobility").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in ("unlink", "rmtree")
    }
    assert removers == {"files/output/owned.py"}

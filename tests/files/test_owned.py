"""Only what we wrote, as we wrote it, is replaced or removed."""

import json
import shutil

import pytest

from mobility import MobilityError
from mobility.files.output.owned import JOURNAL, OwnedFolder


def names(folder):
    return sorted(
        p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file() and p.name != JOURNAL
    )


def test_only_our_files_are_removed(tmp_path):
    folder = OwnedFolder(tmp_path)
    for name in ("a.txt", "figures/ours.png", "only_ours/b[1].txt", "edited.txt"):
        folder.write_text(name, "ours")
    for name in ("figures/mine.png", "mine.txt", "edited.txt"):
        (tmp_path / name).write_text("mine")
    assert folder.damaged() == ["edited.txt"]
    folder.remove("*")
    assert names(tmp_path) == ["edited.txt", "figures/mine.png", "mine.txt"]
    assert not (tmp_path / "only_ours").exists()
    assert folder.damaged() == []


@pytest.mark.parametrize("history", ["never ours", "edited", "removed, then copied back"])
def test_another_file_is_not_replaced(tmp_path, history):
    folder = OwnedFolder(tmp_path)
    if history != "never ours":
        folder.write_text("table.csv", "ours" if history == "edited" else "mine")
    if history.startswith("removed"):
        folder.remove("table.csv")
    (tmp_path / "table.csv").write_text("mine")
    with pytest.raises(MobilityError, match=r"table\.csv"):
        folder.write_text("table.csv", "new")
    assert (tmp_path / "table.csv").read_text() == "mine"


def test_a_copy_of_the_folder_is_still_ours(tmp_path):
    OwnedFolder(tmp_path / "first").write_text("a.txt", "ours")
    shutil.copytree(tmp_path / "first", tmp_path / "copy", copy_function=shutil.copy)
    OwnedFolder(tmp_path / "copy").write_text("a.txt", "again")
    assert (tmp_path / "copy/a.txt").read_text() == "again"


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    folder = OwnedFolder(tmp_path)
    folder.write_text("a.txt", "first")
    with pytest.raises(RuntimeError), folder.writing("a.txt") as partial:
        partial.write_text("half")
        raise RuntimeError
    assert names(tmp_path) == ["a.txt"]
    assert (tmp_path / "a.txt").read_text() == "first"


def test_what_others_wrote_for_us_before_a_crash_is_ours(tmp_path):
    folder = OwnedFolder(tmp_path)
    with pytest.raises(RuntimeError), folder.filling("part-?.bin"):
        for name in ("part-1.bin", "part-mine.bin"):
            (tmp_path / name).write_text("data")
        raise RuntimeError
    folder.remove("*")
    assert names(tmp_path) == ["part-mine.bin"]


def test_a_folder_from_before_journals_has_the_names_of_that_release(tmp_path):
    for name in ("od.parquet", "report.html", "mine.parquet"):
        (tmp_path / name).write_text("old")
    folder = OwnedFolder(tmp_path, before_journals=("od.parquet", "report.html", "day.parquet"))
    folder.write_text("report.html", "new")
    (tmp_path / "day.parquet").write_text("added later by the user")
    folder.remove("*")
    assert names(tmp_path) == ["day.parquet", "mine.parquet"]


def test_a_journal_has_no_say_outside_its_folder(tmp_path):
    OwnedFolder(tmp_path).write_text("precious.txt", "mine")
    entry = json.loads((tmp_path / JOURNAL).read_text().splitlines()[-1])
    (shared := tmp_path / "shared").mkdir()
    (shared / "link").symlink_to(tmp_path)
    outside = ("../precious.txt", str(tmp_path / "precious.txt"), "link/precious.txt")
    lines = [line for name in outside for line in ({**entry, "wrote": name}, {"claimed": name})]
    (shared / JOURNAL).write_text("\n".join(map(json.dumps, lines)) + '\n{"wrote": "cut sh')
    OwnedFolder(shared).remove("*")
    assert (tmp_path / "precious.txt").exists()

"""Files that would fill the machine, and machines that are already full."""

import errno
import struct
import threading
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from openpyxl.styles import Font

from mobility.errors import LimitError
from mobility.files.open_table import read_table
from mobility.files.tables import limits
from mobility.notes import Notes
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.site_table import read_site_table

STOPS = "stop_id,stop_lat,stop_lon\na,48.1,11.5\n"
SQUARE = '{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}'
# Six million cells are over the limit, and would still do no harm if they were loaded.
FAR = "row 60,000 and column 100"


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def xlsx(path, *, stray):
    book = openpyxl.Workbook()
    for row in (["id", "size"], ["a", 1], ["b", 2]):
        book.active.append(row)
    book.active.cell(60_000, 100, "x" if stray else None).font = Font(bold=True)
    book.save(path)
    return path


def ods(path, *, stray):
    def row(*texts, before=""):
        cells = (
            f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
            for text in texts
        )
        return f"<table:table-row>{before}{''.join(cells)}</table:table-row>"

    blanks = '<table:table-cell table:number-columns-repeated="99"/>'
    rows = row("id", "size") + row("a", 1) + row("b", 2)
    rows += f'<table:table-row table:number-rows-repeated="59996">{blanks}</table:table-row>'
    rows += row(*["x"] * stray, before=blanks)
    content = f'<office:spreadsheet><table:table table:name="t">{rows}</table:table></office:spreadsheet>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(
        path, {"mimetype": kind, "META-INF/manifest.xml": "<manifest:manifest/>", "content.xml": content}
    )


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_far_cell_is_refused_only_if_it_is_filled(tmp_path, write):
    assert read_table(write(tmp_path / "blank", stray=False), Notes())["id"].tolist() == ["a", "b"]
    with pytest.raises(LimitError, match=FAR):
        read_table(write(tmp_path / "stray", stray=True), Notes())


def test_a_far_cell_of_a_binary_workbook_is_refused(tmp_path):
    def record(kind, content):
        return bytes([kind, len(content)]) + content

    row, number = record(0, struct.pack("<I13x", 59_999)), record(5, struct.pack("<IId", 99, 0, 1.5))
    blank = record(1, struct.pack("<II", 500, 0))
    members = {"xl/workbook.bin": b"", "xl/worksheets/sheet1.bin": b"\x91\x01\x00" + row + number + blank}
    with pytest.raises(LimitError, match=FAR):
        read_table(zipped(tmp_path / "t.xlsb", members), Notes())


@pytest.mark.parametrize(
    ("name", "text"), [("stops.txt", STOPS), ("town.geojson", SQUARE)], ids=["feed", "boundary"]
)
def test_zipped_places_are_limited_once_unpacked(tmp_path, monkeypatch, name, text):
    def read(padding):
        return read_site_table(
            PlaceFile("data.places", zipped(tmp_path / "p.zip", {name: text + padding}), Notes())
        )

    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", 100_000)
    assert len(read("").rows) == 1
    with pytest.raises(LimitError, match="would unpack"):
        read("\n" * 1_000_000)


def test_a_feed_is_not_damaged_because_no_thread_starts(tmp_path, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    feed = zipped(tmp_path / "feed.zip", {"stops.txt": STOPS})
    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(LimitError, match="ran out of threads"):
        read_site_table(PlaceFile("data.places", feed, Notes()))


@pytest.mark.parametrize(
    ("error", "lack"),
    [
        (
            pa.ArrowException(
                "Unknown error: Failed to launch worker thread: Resource temporarily unavailable"
            ),
            "threads",
        ),
        (pa.ArrowMemoryError("malloc of size 64 failed"), "memory"),
        (OSError(errno.EMFILE, "Too many open files"), "open files"),
    ],
)
def test_a_run_is_not_damaged_because_the_machine_is_full(default_run, monkeypatch, error, lack):
    def refuse(path):
        raise error

    monkeypatch.setattr(pd, "read_parquet", refuse)
    with pytest.raises(LimitError, match=f"ran out of {lack}"):
        default_run.table("day")

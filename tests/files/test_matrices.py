import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

from mobility.errors import ConfigError, InputError
from mobility.files.open_matrix import open_matrix
from mobility.files.open_table import sheet_names
from mobility.files.tables.options import TableOptions

VALUES = np.array([[0, 1200, 3], [40, 5, 0], [6, 7, 8]])
TRIPS = {("ABC"[o], "ABC"[d]): VALUES[o, d] for o, d in zip(*VALUES.nonzero(), strict=True)}
BACK = {(d, o): count for (o, d), count in TRIPS.items()}
BODY = "A,0,1200,3\nB,40,5,0\nC,6,7,8\n"
SUMMED = "A,0,1200,3,1203\nB,40,5,0,45\nC,6,7,8,21\n{},46,1212,11,1269\n"


def trips_of(source, **options):
    rows = pd.concat(open_matrix(source, TableOptions(**options)).pieces())
    return {(o, d): count for o, d, count in rows.to_numpy()}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "m.csv").write_text(text, encoding="utf-8")
        return tmp_path / "m.csv"

    return save


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("origin,A,B,C\n" + BODY, TRIPS),
        ("From/To,A,B,C\n" + BODY, TRIPS),
        ("destination \\ origin,A,B,C\n" + BODY, BACK),
        ("From →,A,B,C\n" + BODY, BACK),
        ("Trips in June\n\n,Destination zone,,\nOrigin zone,A,B,C\n" + BODY + "\nSource: survey\n", TRIPS),
        ("destination,A,B,C\norigin,,,\n" + BODY, TRIPS),
        ("from,A,B,C,Total\n" + SUMMED.format("Total"), TRIPS),
        ("from,A,B,C,Yhteensä\n" + SUMMED.format("Yhteensä"), TRIPS),
        (",A,B,C,Exits\n" + SUMMED.format("Entries"), BACK),
        ("from,A,B,C,\n" + SUMMED.format(""), TRIPS),
        ("from;C;B;A\nA;3,0;1.200;-\nB;;5;40\nC;8;7;6\n", TRIPS),
        ("from,name,A,B,C\nA,Alt,0,1200,3\nB,Berg,40,5,0\nC,Cove,6,7,8\n", TRIPS),
        ("from,A,B,C,remark\n" + BODY.replace("\n", ",checked\n"), TRIPS),
        (",,To,,\n,,A,B,C\nFrom,A,0,1200,3\n,B,40,5,0\n,C,6,7,8\n", TRIPS),
    ],
)
def test_the_labels_say_which_way_the_trips_go(saved, text, expected):
    assert trips_of(saved(text)) == expected


@pytest.mark.parametrize(
    "top",
    [
        ",A,B,C\n",
        "A,B,C\n",
        "Origin-destination matrix\nzone,A,B,C\n",
        "O-D,A,B,C\n",
        ",From,,\nFrom,A,B,C\n",
    ],
)
def test_without_labels_the_axis_is_asked_for(saved, top):
    with pytest.raises(
        ConfigError, match=r"data\.rows=origins if row A, column B holds the trips from A to B"
    ):
        open_matrix(saved(top + BODY))
    assert trips_of(saved(top + BODY), rows="origins") == TRIPS
    assert trips_of(saved(top + BODY), rows="destinations") == BACK


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,trips\nA,B,1\nB,A,2\n",
        "origin,destination,1,2,3\n1,2,5,5,5\n2,3,5,5,5\n3,1,5,5,5\n",
        "1,2,3,10\n2,3,1,20\n3,1,2,30\n",
        "id,lat,lng\n1,48.1,11.5\n2,48.2,11.6\n",
    ],
)
def test_a_list_is_no_matrix(saved, text):
    assert open_matrix(saved(text)) is None


def test_the_axes_may_differ_in_case(saved):
    assert trips_of(saved("from,a,b,c\n" + BODY))["A", "b"] == 1200


def test_cells_that_are_no_numbers_are_kept_to_be_counted(saved):
    assert np.isnan(trips_of(saved("from,A,B,C\n" + BODY.replace("40", "<5")))["B", "A"])


@pytest.mark.parametrize(
    ("text", "message"),
    [(BODY[:-4], "middle of a row"), (BODY + "\nfrom,A,B,C\n" + BODY, "more than one row for 'A'")],
)
def test_a_damaged_matrix_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        open_matrix(saved("from,A,B,C\n" + text))


def test_a_wide_matrix_keeps_its_ids(saved):
    values = np.random.default_rng(0).poisson(0.02, (600, 600))
    zones = [f"{zone:04}" for zone in range(600)]
    trips = trips_of(saved(pd.DataFrame(values, zones, zones).to_csv(index_label="origin")))
    assert trips == {(zones[o], zones[d]): values[o, d] for o, d in zip(*values.nonzero(), strict=True)}


def test_frames_and_parquet(tmp_path):
    frame = pd.DataFrame(VALUES, list("ABC"), list("ABC"))
    frame.rename_axis("destination").to_parquet(tmp_path / "m.parquet")
    assert trips_of(frame, rows="origins") == TRIPS
    assert trips_of(frame.rename_axis(columns="origin")) == BACK
    assert trips_of(frame.reset_index(names="from")) == TRIPS
    assert trips_of(tmp_path / "m.parquet") == BACK


def test_a_workbook_needs_its_sheet_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these tables"])
    for title, values in {"Week day": VALUES, "Sunday": VALUES.T}.items():
        sheet = book.create_sheet(title)
        for at, row in enumerate(
            [["from", *"ABC"], *np.column_stack([np.array(list("ABC"), object), values])]
        ):
            for column, cell in enumerate(row):
                sheet.cell(at + 3, column + 2, cell)
    book.save(path := tmp_path / "m.xlsx")
    assert sheet_names(path) == ["Week day", "Sunday"]
    with pytest.raises(InputError, match=r"data\.sheet='Week day'"):
        open_matrix(path)
    with pytest.raises(ConfigError, match="Did you mean Sunday"):
        trips_of(path, sheet="Sundy")
    assert trips_of(path, sheet="week day") == TRIPS
    assert trips_of(path, sheet=3) == BACK


def test_omx(tmp_path):
    with h5py.File(path := tmp_path / "m.omx", "w") as file:
        file["data/car"], file["data/bus"] = VALUES, np.where(VALUES, VALUES, -1).T
        file["data/bus"].attrs.update({"NA": -1, "rows": "origins"})
        file["lookup/taz"] = np.array(list("ABC"), "S")
    assert sheet_names(path) == ["bus", "car"]
    with pytest.raises(InputError, match=r"data\.sheet"):
        open_matrix(path)
    with pytest.raises(ConfigError, match=r"data\.rows"):
        trips_of(path, sheet="car")
    assert trips_of(path, sheet="car", rows="origins") == TRIPS
    assert trips_of(path, sheet="bus") == BACK


def test_barts_rows_are_exits(shared):
    trips = trips_of(shared / "data/bart/Ridership_201806.xlsx", sheet="Avg Weekday OD")
    assert sum(trips.values()) == pytest.approx(420_286.38, abs=0.01)
    assert (trips["RM", "EM"], trips["EM", "RM"]) == pytest.approx((530.52, 424.62), abs=0.01)

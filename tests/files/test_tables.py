import bz2
import gzip
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from mobility.errors import ConfigError, InputError, LimitError
from mobility.files import open_table as opening
from mobility.files.delimited import rows as delimited_rows
from mobility.files.open_table import open_table
from mobility.files.tables import limits
from mobility.files.tables.distinct import distinct
from mobility.files.tables.numbers import to_numbers
from mobility.files.tables.options import TableOptions
from mobility.notes import Notes


def read_table(source, **options):
    return opening.read_table(source, Notes(), **options)


CLEAN = "id,name,size\n01001,Zürich,1.5\n9e0123,NA,20\n7,Café,\n"
ROWS = [["01001", "Zürich"], ["9e0123", "NA"], ["7", "Café"]]
SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "declared": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "title": ("Places, as of June\n\n" + CLEAN).encode(),
    "padded title": ("Places,,\n,,\n" + CLEAN).encode(),
    "blank rows": CLEAN.replace("\n", "\r\n,,\r\n\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "trailing separators": CLEAN.replace("\n", ",\n").encode(),
    "header again": CLEAN.replace("7,", "id,name,size\n7,").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2 at level 1": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "no last line end": CLEAN.rstrip().encode(),
    "commented header": ("# " + CLEAN).encode(),
    "quotes": b'"id","name","size"\n"01001", "Z\xc3\xbcrich",1.5\n9e0123,"NA",20\n7,Caf\xc3\xa9,""\n',
    "short rows": CLEAN.replace(",\n", "\n").encode(),
    "stray quote in a title": ('"Places\n' + CLEAN).encode(),
}


def assert_clean(path):
    table = read_table(path)
    assert list(table.columns) == ["id", "name", "size"]
    assert table[["id", "name"]].to_numpy().tolist() == ROWS
    np.testing.assert_array_equal(to_numbers(table["size"], "t", Notes()), [1.5, 20, np.nan])
    assert [value for piece in open_table(path).pieces(["id"], rows=2) for value in piece["id"]] == list(
        table["id"]
    )


@pytest.mark.parametrize("how", SAVED)
def test_text_reads_the_same_however_it_was_saved(tmp_path, how):
    (tmp_path / "t.csv").write_bytes(SAVED[how])
    assert_clean(tmp_path / "t.csv")


def write_ods(path, rows):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Places">{body}</table:table>')


def test_workbooks_parquet_feather_and_zip(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Places"], [], ["id", "name", "size"], [*ROWS[0], 1.5], [*ROWS[1], 20.0], [], [7, "Café "]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    pd.DataFrame(ROWS, columns=["id", "name"]).assign(size=[1.5, 20, None]).to_parquet(tmp_path / "t.parquet")
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", CLEAN)
        archive.writestr("README.txt", "About the places")
    pd.read_parquet(tmp_path / "t.parquet").to_feather(tmp_path / "t.feather")
    old = xlwt.Workbook()
    sheet = old.add_sheet("Places")
    for (row, column), cell in np.ndenumerate(np.array(list(book.active.values), object)):
        sheet.write(row, column, cell)
    old.save(tmp_path / "t.xls")
    write_ods(tmp_path / "t.ods", [line.split(",") for line in CLEAN.splitlines()])
    for name in ("t.xlsx", "t.parquet", "t.zip", "t.feather", "t.ods", "t.xls"):
        assert_clean(tmp_path / name)


def test_a_named_code_page_and_an_accent_that_comes_late(tmp_path):
    (tmp_path / "t.csv").write_bytes(("a,b\n" + "x,1\n" * 300_000 + "Łódź,2\n").encode("cp1250"))
    assert read_table(tmp_path / "t.csv", encoding="cp1250")["a"].iloc[-1] == "Łódź"


def test_a_stray_byte_spoils_only_itself(tmp_path, caplog):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode().replace(b"NA", b"N\xe9"))
    assert read_table(tmp_path / "t.csv")["name"].tolist() == ["Zürich", "N\ufffd", "Café"]
    assert "1 of its bytes" in caplog.text


def test_a_header_alone_is_an_empty_table(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n")
    assert read_table(tmp_path / "t.csv").shape == (0, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,a\n1,2\n", "two columns named a"),
        (b"a,b\n1,2\n3,4\n1,5,2\n", "line 4 has more cells"),
        (b'a,b,c\n1,2,3\nx,"y,3\nz\n', "line 3 opens a quote"),
        (b"<!DOCTYPE html><html>Not found", "a web page"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot be read"),
        (b"PAR1 and no more", "cannot be read"),
    ],
)
def test_a_broken_table_is_refused(tmp_path, content, message):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.csv")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize("block_bytes", [5000, 1 << 23])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_rows_are_whole_wherever_the_blocks_end(saved, monkeypatch, block_bytes, encoding):
    monkeypatch.setattr(delimited_rows, "BLOCK_BYTES", block_bytes)
    words = ["Zürich", 'a 5" pipe', "two\nlines, and\n" + "long " * 40 + "ones", "x,y", ""]
    table = pd.DataFrame({"id": range(800), "remark": np.random.default_rng(0).choice(words, 800), "n": 7})
    read = read_table(saved(table.to_csv(index=False, lineterminator="\r\n").encode(encoding)))
    assert read.to_numpy().tolist() == table.astype(str).to_numpy().tolist()


@pytest.mark.parametrize(
    "remarks", [['"late', "ok", '"wet', "ok"], ['"late', "ok", 'wet"', "ok"], ["ok", "ok", "ok", '"late']]
)
def test_a_stray_quote_swallows_no_row(saved, caplog, remarks):
    rows = [f"A,B,{hour},{remark}\n" for hour, remark in enumerate(remarks)]
    assert read_table(saved("o,d,hour,remark\n" + "".join(rows)))["hour"].tolist() == list("0123")
    assert f"on line {remarks.index(chr(34) + 'late') + 2}" in caplog.text


@pytest.mark.parametrize(
    ("last", "rows"),
    [("c,48.3,11.7", 3), ("c,48.3,12", 3), ("c,48", 2), ('c,48.3,"11', 2), ("c,48.3,1", 2), ("c,48\n", 3)],
)
def test_only_a_last_row_that_was_cut_is_incomplete(saved, last, rows):
    table = open_table(saved("id,lat,lng\na,48.1,11.5\nb,48.2,11.6\n" + last))
    assert sum(map(len, table.pieces(["id"]))) == rows
    assert table.incomplete == [last] * (3 - rows)


def test_a_row_that_is_blank_only_in_the_wanted_columns_is_kept(saved):
    (piece,) = open_table(saved("a,b,c\n1,2,3\n,,\nSource,,\n")).pieces(["b", "c"])
    assert piece["b"].tolist() == ["2", ""]


@pytest.mark.parametrize(
    "rows", ["2018-01-01,0,EMBR,3\n2018-01-02,14,SBRN,1\n", "A,B,8,3\nB,A,9,1\n", "1 2  8 3\n2 1 9 1\n"]
)
def test_a_missing_header_is_noticed_and_can_be_given(saved, rows):
    with pytest.raises(InputError, match=r"has no header.*4 columns.*data\.header"):
        open_table(saved(rows))
    for text in (rows, "a,b,c,n\n" + rows) if "," in rows else (rows,):
        assert open_table(saved(text), TableOptions(header=list("abcn"))).head["n"].tolist() == ["3", "1"]
    with pytest.raises(ConfigError, match="names 3 columns"):
        open_table(saved(rows), TableOptions(header=list("abn")))


def test_numbers_may_be_names_and_r_leaves_one_out(saved):
    assert open_table(saved("from,to,7,8\nA,B,7,9\nB,A,1,8\n")).columns == ("from", "to", "7", "8")
    assert read_table(saved('"id","n"\n"1","A",5\n"2","A",6\n')).to_dict("list") == {
        "id": ["A", "A"],
        "n": ["5", "6"],
    }


def test_ids_of_64_bits_stay_exact_beside_a_null(tmp_path):
    table = pa.table({"cell": pa.array([613_229_551_411_003_391, None], pa.uint64())})
    pq.write_table(table, tmp_path / "t.parquet")
    for source in (tmp_path / "t.parquet", table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        codes, text = distinct(open_table(source).head["cell"])
        assert text[codes].tolist() == ["613229551411003391", ""]


def test_a_frame_reads_as_its_file_would_and_is_left_unchanged():
    frame = pd.DataFrame({" id ": [" A", None, 7], 2: pd.Categorical(["x", "x ", None])}).rename_axis("row")
    before = frame.copy()
    assert read_table(frame).to_dict("list") == {"row": [0, 1, 2], "id": ["A", "", "7"], "2": ["x", "x", ""]}
    pd.testing.assert_frame_equal(frame, before)
    assert read_table(frame[:0]).shape == (0, 3)


@pytest.mark.slow
def test_long_cells_and_many_columns_are_read(saved):
    outline = "POLYGON ((" + "11.5 48.1, " * 300_000 + "))"
    assert read_table(saved(f'id,shape\n1,"{outline}"\n2,x\n'))["shape"].tolist() == [outline, "x"]
    names = ",".join(f"c{at}" for at in range(20_000))
    assert read_table(saved(f"{names}\n{' 1,' * 19_999}2\n\n{names}\n")).iloc[:, -2:].to_numpy().tolist() == [
        ["1", "2"]
    ]


def test_what_is_beyond_the_limits_is_refused(saved, tmp_path, monkeypatch):
    with pytest.raises(LimitError, match="60,001 columns"):
        open_table(saved("a," * 60_000 + "\n"))
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "id", "stray"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(LimitError, match="stray cell"):
        open_table(tmp_path / "t.xlsx")
    monkeypatch.setattr(limits, "MOST_ROW_BYTES", 1_000_000)
    with pytest.raises(LimitError, match="row or cell"):
        read_table(saved("a,b\n1," + "x" * 3_000_000))
    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", 1_000_000)
    with pytest.raises(LimitError, match="would unpack"):
        open_table(saved(gzip.compress(b"a,b\n" + b"1,2\n" * 1_000_000)))

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mobility.errors import InputError
from mobility.files.tables import decimal_mark, read_chunks, read_table, to_numbers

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
}


def assert_clean(path):
    table = read_table(path)
    assert list(table.columns) == ["id", "name", "size"]
    assert table[["id", "name"]].to_numpy().tolist() == ROWS
    np.testing.assert_array_equal(to_numbers(table["size"], source="t"), [1.5, 20, np.nan])
    assert pd.concat(read_chunks(path, rows=2), ignore_index=True).equals(table)


@pytest.mark.parametrize("how", SAVED)
def test_text_reads_the_same_however_it_was_saved(tmp_path, how):
    (tmp_path / "t.csv").write_bytes(SAVED[how])
    assert_clean(tmp_path / "t.csv")


def test_excel_parquet_and_zip(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Places"], [], ["id", "name", "size"], [*ROWS[0], 1.5], [*ROWS[1], 20.0], [], [7, "Café "]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    pd.DataFrame(ROWS, columns=["id", "name"]).assign(size=[1.5, 20, None]).to_parquet(tmp_path / "t.parquet")
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", CLEAN)
    for name in ("t.xlsx", "t.parquet", "t.zip"):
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
        (b"a,b\n1,2\n3,4\n1,5,2\n", "more cells"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be read"),
        (b"PAR1 and no more", "cannot be read"),
    ],
)
def test_a_broken_table_is_refused(tmp_path, content, message):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.csv")


def column(values, separator):
    series = pd.Series(values, name="n")
    series.attrs["separator"] = separator
    return series


@pytest.mark.parametrize(
    ("values", "separator", "expected"),
    [
        (["1,234", "\uff15"], ",", [1234, 5]),
        (["1,234", "5,5"], ";", [1.234, 5.5]),
        (["1.234", "0,5"], ";", [1234, 0.5]),
        (["1.234", "2500"], ";", [1.234, 2500]),
        (["1.234,5", "1.000.000"], "\t", [1234.5, 1e6]),
        (["1 234 567", "1'000.5", "12,34,567"], "\t", [1234567, 1000.5, 1234567]),
        (["\u22123", "1e3", "n/a", "", "inf"], ",", [-3, 1000, np.nan, np.nan, np.nan]),
    ],
)
def test_numbers(values, separator, expected):
    np.testing.assert_array_equal(to_numbers(column(values, separator), source="t"), expected)


@pytest.mark.parametrize(
    ("values", "separator"), [(["1.234"], ";"), (["1,234"], "\t"), (["0.5", "0,5"], ";")]
)
def test_numbers_that_could_mean_two_things_are_refused(values, separator):
    with pytest.raises(InputError, match="decimal point"):
        to_numbers(column(values, separator), source="t")


def test_a_later_chunk_settles_the_decimal_mark():
    assert decimal_mark([column(["1.234"], ";"), column(["2,5"], ";")], source="t") == ","

import numpy as np
import pytest

from mobility.errors import InputError
from mobility.files import open_table as opening
from mobility.files.open_table import open_table
from mobility.files.tables.numbers import to_numbers
from mobility.files.tables.options import TableOptions
from mobility.notes import Notes


def read_table(source, **options):
    return opening.read_table(source, Notes(), **options)


@pytest.fixture
def saved(tmp_path):
    def save(values, separator, name="n"):
        rows = [f"id{separator}{name}", *(f'x{separator}"{value}"' for value in values), ""]
        (tmp_path / "t.csv").write_text("\n".join(rows), encoding="utf-8")
        return tmp_path / "t.csv"

    return save


def numbers(path, **options):
    """Read a row at a time, so that later rows must settle the first."""
    table = open_table(path, TableOptions(**options))
    return np.concatenate([table.numbers(piece.iloc[:, 1]) for piece in table.pieces(rows=1)])


@pytest.mark.parametrize(
    ("values", "separator", "expected"),
    [
        (["1,234", "\uff15", "\u0967\u0968"], ",", [1234, 5, 12]),
        (["1.234", "5"], ",", [1.234, 5]),
        (["1.234", "0,5"], ";", [1234, 0.5]),
        (["1.234", "2500"], ";", [1.234, 2500]),
        (["1.234,5", "1.000.000"], "\t", [1234.5, 1e6]),
        (["1 234 567", "1'000.5", "12,34,567"], "\t", [1234567, 1000.5, 1234567]),
        (["\u22123", "+1e3", ".5", "2.", "n/a", "", "inf"], ",", [-3, 1000, 0.5, 2, np.nan, np.nan, np.nan]),
    ],
)
def test_numbers(saved, values, separator, expected):
    np.testing.assert_array_equal(numbers(saved(values, separator)), expected)
    np.testing.assert_array_equal(
        to_numbers(read_table(saved(values, separator))["n"], "t", Notes()), expected
    )


@pytest.mark.parametrize(
    ("value", "separator", "whole", "fraction"),
    [("1,200", ";", "point", "comma"), ("1,200", "\t", "point", "comma"), ("1.200", ",", "comma", "point")],
)
def test_two_readings_are_named_with_their_key(saved, value, separator, whole, fraction):
    path = saved([value, "6"], separator)
    with pytest.raises(
        InputError, match=rf"data.decimal={whole} for 1200, or data.decimal={fraction} for 1.2\."
    ):
        numbers(path)
    assert numbers(path, decimal=whole).tolist() == [1200, 6]
    assert numbers(path, decimal=fraction).tolist() == [1.2, 6]


def test_a_likely_reading_is_taken_with_a_warning_and_degrees_need_none(saved, caplog):
    assert numbers(saved(["48,137", "48"], ";", "start_lat")).tolist() == [48.137, 48]
    assert not caplog.text
    assert numbers(saved(["1,234", "5,678"], ";")).tolist() == [1.234, 5.678]
    assert "may mean 1234 or 1.234" in caplog.text


def test_mixed_marks_are_refused(saved):
    with pytest.raises(InputError, match="mixes decimal points and decimal commas"):
        numbers(saved(["0.5", "0,5"], ";"))

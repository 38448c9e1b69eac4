import os

import pytest

from captures import InputError
from captures.support.text import csv_text, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "x").write_bytes(f'name = "Señal"{line_end}x = 1'.encode(encoding))
    assert read_text(tmp_path / "x") == 'name = "Señal"\nx = 1'


def test_what_is_not_text_is_refused(tmp_path):
    (tmp_path / "latin").write_bytes("ok\nSeñal".encode("latin-1"))
    os.mkfifo(tmp_path / "pipe")
    for name, message in [("latin", "line 2"), ("pipe", "not a text file"), ("absent", "Cannot read")]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)


@pytest.mark.parametrize(
    "text",
    ["=1+1", "+A1", "-2", "@SUM(A1)", " =1", "\tx", "007", "1e3", "1.10", "1-2", "Mar1", "TRUE", "9" * 20],
)
def test_cells_that_a_spreadsheet_would_change_are_marked_as_text(text):
    assert csv_text(text) == f"'{text}"


@pytest.mark.parametrize(
    "text", ["3", "0", "277", "", "cell 277", "pss_1", "a=b", "E5", "Señal", "May", "3 + 5"]
)
def test_ordinary_names_are_left_alone(text):
    assert csv_text(text) == text


def test_escape_codes_in_a_cell_stay_text():
    assert csv_text("a\x1b[2J\x9b") == r"a\x1b[2J\x9b"

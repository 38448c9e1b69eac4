"""A message names a setting once, and each front end words it."""

import logging
import subprocess
import sys

import numpy as np
import pytest

import testbed
from gui.wording import in_window_terms
from testbed.cli import main
from testbed.wording import as_flags, as_keys, as_keywords

MESSAGE = "Give `sample_rate_hz=2M`, `method=mf` or `max_offset_hz` to `testbed acquire`."


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        (as_flags, "--rate 2M, --method mf or --max-offset"),
        (as_keys, "sample_rate_hz=2M, method=mf or max_offset_hz"),
        (
            as_keywords,
            "sample_rate_hz=2000000 (--rate 2M), method='mf' (--method mf) or max_offset_hz (--max-offset)",
        ),
        (in_window_terms, "Rate 2M, MF or Lock range"),
    ],
)
def test_each_front_end_has_its_words(word, expected):
    assert word(MESSAGE) == f"Give {expected} to `testbed acquire`."


def test_one_error_in_python_and_in_the_command(tmp_path, capsys):
    np.save(path := tmp_path / "rows.npy", np.ones((3, 100), np.complex64))
    with pytest.raises(testbed.InputError, match=r"Choose one with row \(--row\), from 0 to 2"):
        testbed.open(path)
    assert main(["convert", str(path), str(tmp_path / "out.h5")]) == 2
    assert "Choose one with --row, from 0 to 2" in capsys.readouterr().err


def test_one_warning_in_python_and_in_the_command(tmp_path, capsys, caplog):
    np.full(5000, 2000, np.complex64).tofile(path := tmp_path / "loud.cf32")
    with caplog.at_level(logging.WARNING), testbed.open(path) as capture:
        capture.read()
    assert "`full_scale` (--full-scale)" in caplog.text
    assert main(["info", str(path), "--json", "--rate", "1M"]) == 0
    out, err = capsys.readouterr()
    assert "Give --full-scale, such as" in err and '"sample_rate_hz": "--rate"' in out


def test_the_command_starts_without_numpy():
    script = "import sys, testbed.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

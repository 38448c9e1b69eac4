import os
from pathlib import Path

import numpy as np
import pytest

from testbed.runtime import Transmitters
from tests.cli.harness import cli

MISTAKES = {
    "aquire": "Did you mean 'acquire'",
    "acquire": "FILE",
    "acquire missing.h5": "No such file",
    "acquire empty.cf32": "empty",
    "acquire zeros.dat": "--format",
    "acquire zeros.cf32": "--rate",
    "acquire zeros.cf32 --rate fast": "--rate",
    "acquire zeros.cf32 --rate 0": "--rate",
    "acquire nan.cf32 --rate 2M --json": "NaN",
    "acquire zeros.cf32 --rate 2M --metod mf": "--method",
    "acquire zeros.cf32 --rate 2M --method best": "joint",
    "acquire zeros.cf32 --rate 2M --max-doppler 1e12": "--max-doppler",
    "acquire zeros.cf32 --rate 2M --channels 0": "--channels",
    "acquire zeros.cf32 --rate 2M --users 1,77": "'77'",
    "acquire zeros.cf32 --rate 2M --active some": "--active",
    "acquire zeros.cf32 --rate 2M --start 9": "past the end",
    "acquire zeros.cf32 --rate 2M --duration 0": "--duration",
    "acquire zeros.cf32 --rate 2M --json --csv": "not both",
    "acquire zeros.cf32 --rate 2M --profile papr": "paper",
    "run": "--rx",
    "run --rx sim --record x.h5": "sim:",
    "run --rx sim: --tx sim: --user 3 --record kept.h5": "already exists",
    "run --rx sim: --tx sim: --user 3 --record nowhere/x.h5": "does not exist",
    "run --rx sim: --tx sim: --user 3 --record x.h5 --max-doppler 5M": "--max-doppler",
    "run --rx sim: --tx sim: --user 33 --record x.h5": "'33'",
    "run --rx sim: --tx sim:": "--user",
    "run --rx sim: --tx sim: --user 3 --snr 5": "--snr",
    "run --rx sim: --frequency 2.4 --record x.h5": "2.4GHz",
    "transmit --tx sim: --user 3 --frequency 915": "915MHz",
    "run --rx sim: --invert": "--invert",
    "run --rx sim: --around 1ms": "--record",
    "run --rx zeros.cf32 --rate 2M --tx sim: --user 3": "simulated",
    "run --rx zeros.cf32 --rate 2M --gain 3": "--gain",
    "record x.h5 --rx sim: --gain 900": "gain",
    "record x.h5 --rx sim: --max-size 5": "--max-size",
    "record x.wav --rx sim:": "x.h5",
    "simulate kept.h5": "already exists",
    "simulate x.h5 --duration 1e9": "disk",
    "simulate x.h5 --duration -1": "--duration",
    "simulate x.h5 --scene-active 11": "active users",
    "simulate x.h5 --rx pluto:ip:127.0.0.1:1": "sim:",
    "transmit --user 3": "--tx",
    "convert zeros.cf32 kept.h5 --rate 2M": "already exists",
    "info kept.h5": "kept.h5",
    "recover missing.h5": "No such file",
    "emulate --port 99999": "99999",
}


@pytest.mark.parametrize(("line", "words"), MISTAKES.items())
def test_a_mistake_gets_one_clear_line_and_changes_nothing(line, words, monkeypatch):
    Path("kept.h5").write_text("precious")
    Path("empty.cf32").touch()
    for name, value in (("zeros.dat", 0), ("zeros.cf32", 0), ("nan.cf32", np.nan)):
        np.full(4000, value, np.complex64).tofile(name)
    before, sent = sorted(os.listdir()), []
    monkeypatch.setattr(Transmitters, "apply", lambda _, wanted, *settings: sent.extend(wanted))

    result = cli(line, status=2)

    *progress, message = result.err.splitlines()
    assert message.startswith("Error: ") and words in message and len(message) < 250
    assert all(line.endswith("...") for line in progress) and result.out == ""
    assert sorted(os.listdir()) == before and Path("kept.h5").read_text() == "precious" and not sent


def test_a_bug_shows_its_traceback_only_on_request(monkeypatch):
    monkeypatch.setattr(Transmitters, "apply", lambda *_: 1 / 0)
    assert cli("record x.h5 --rx sim:", status=1).err.startswith("Error: This is a bug (ZeroDivisionError")
    monkeypatch.setenv("TESTBED_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        cli("record x.h5 --rx sim:")

"""The commands, each in a process of its own, on emulated Plutos."""

import json
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import testbed
from captures import open_capture
from devices.emulator import Emulator, Injection
from tests.devices.support import power_db, wait_until

ENTRY = "import sys; from testbed.cli import main; sys.exit(main())"
PATIENCE_S = 120  # the first run compiles the receivers


@contextmanager
def started(*arguments):
    command = [sys.executable, "-c", ENTRY, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(process, status=0):
    out, err = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out, err


def sending(emulator):
    return "--tx", "pluto:" + emulator.uris[0], "--user", "3", "--frequency", "2.4GHz"


def test_two_radios_30_ppm_apart_find_each_other_and_end_silent(emulator, tmp_path):
    path = tmp_path / "air.h5"
    receiving = "--rx", "pluto:" + emulator.uris[1], "--duration", "0.5", "--record", path, "--json"
    with started("run", *sending(emulator), *receiving) as run:
        live = [json.loads(line) for line in finished(run)[0].splitlines()]
    assert emulator.radios[0].silent
    assert len(live) >= 45
    assert all(found["user"] == "3" and abs(found["doppler_hz"] + 72e3) < 500 for found in live)
    replayed = [detection.sample for detection in testbed.acquire(path)]
    assert replayed == pytest.approx([found["sample"] for found in live], abs=0.01)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_the_radio_silent(emulator, name):
    with started("transmit", *sending(emulator)) as transmit:
        wait_until(lambda: emulator.radios[0].transmitting)
        transmit.send_signal(getattr(signal, name))
        assert "Traceback" not in transmit.communicate(timeout=PATIENCE_S)[1]
    assert emulator.radios[0].silent


def test_an_error_leaves_the_radio_silent(emulator):
    with started("run", *sending(emulator), "--rx", "pluto:" + emulator.uris[1]) as run:
        wait_until(lambda: emulator.radios[0].transmitting and emulator.radios[1].queue, PATIENCE_S)
        emulator.inject("disconnect", radio=1)
        assert "Lost the connection" in finished(run, status=1)[1]
    assert emulator.radios[0].silent


def test_an_injected_overflow_shows_as_a_gap(adi, tmp_path):
    path = tmp_path / "gap.h5"
    with (
        Emulator([0], injections=[Injection("overflow", 0.2)]) as emulator,
        started("record", path, "--rx", "pluto:" + emulator.uris[0], "--duration", "0.5") as record,
    ):
        finished(record)
    with started("info", path, "--json") as info:
        assert len(json.loads(finished(info)[0])["gaps"]) == 1


def test_killing_the_emulator_gives_a_clear_message_and_an_intact_recording(adi, tmp_path):
    path = tmp_path / "cut.h5"
    with (
        started("emulate", "--port", "0") as emulate,
        started("record", path, "--rx", emulate.stdout.readline().strip()) as record,
    ):
        wait_until(lambda: path.exists() and path.stat().st_size > 1e6)
        emulate.kill()
        err = finished(record, status=1)[1]
    assert re.search(r"Lost the connection to the Pluto at ip:127\.0\.0\.1:\d+.*Check its cable", err)
    with open_capture(path) as capture:
        assert capture.info.samples > 0
        assert not capture.info.warnings
        levels = [power_db(block.samples) for block in capture.blocks(size=40000)]
    assert np.allclose(levels, -44.4, atol=0.5)

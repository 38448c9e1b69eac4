"""The commands on emulated Plutos. One that must be sent a signal runs in a process of its own."""

import json
import re
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import testbed
from captures import open_capture
from devices.emulator import Emulator, Injection
from testbed.cli import main
from tests.devices.support import power_db, wait_until

ENTRY = "import sys; from testbed.cli import main; sys.exit(main())"
TIMEOUT_S = 120  # the first run compiles the receivers


@contextmanager
def started(*arguments):
    command = [sys.executable, "-c", ENTRY, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(capsys, *arguments, status=0):
    returned = main(list(map(str, arguments)))
    out, err = capsys.readouterr()
    assert returned == status, err
    assert "Traceback" not in err
    return out, err


@contextmanager
def meanwhile(condition, action):
    thread = threading.Thread(target=lambda: wait_until(condition, TIMEOUT_S) or action())
    thread.start()
    yield
    thread.join()


def sending(emulator, radio=0):
    return "--tx", "pluto:" + emulator.uris[radio], "--user", "3", "--frequency", "2.4GHz"


def test_two_radios_30_ppm_apart_find_each_other_and_end_silent(emulator, tmp_path, capsys):
    path = tmp_path / "air.h5"
    receiving = "--rx", "pluto:" + emulator.uris[1], "--duration", "0.5", "--record", path, "--json"
    live = list(map(json.loads, finished(capsys, "run", *sending(emulator), *receiving)[0].splitlines()))
    assert emulator.radios[0].silent
    assert len(live) >= 45
    assert all(found["user"] == "3" and abs(found["doppler_hz"] + 72e3) < 500 for found in live)
    replayed = [detection.sample for detection in testbed.acquire(path)]
    assert replayed == pytest.approx([found["sample"] for found in live], abs=0.01)


def test_each_signal_leaves_the_radio_silent(adi):
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    with Emulator([0] * len(numbers)) as emulator, ExitStack() as running:
        processes = [running.enter_context(started("transmit", *sending(emulator, k))) for k in range(3)]
        wait_until(lambda: all(radio.transmitting for radio in emulator.radios))
        for transmit, number in zip(processes, numbers, strict=True):
            transmit.send_signal(number)
        for transmit, radio in zip(processes, emulator.radios, strict=True):
            assert "Traceback" not in transmit.communicate(timeout=TIMEOUT_S)[1]
            assert radio.silent


def test_an_error_leaves_the_radio_silent(emulator, capsys, short_timeouts):
    sender, listener = emulator.radios
    with meanwhile(lambda: sender.transmitting and listener.queue, lambda: emulator.inject("disconnect", 1)):
        _, err = finished(capsys, "run", *sending(emulator), "--rx", "pluto:" + emulator.uris[1], status=1)
    assert "Lost the connection" in err
    assert sender.silent


def test_an_injected_overflow_shows_as_a_gap(adi, tmp_path, capsys):
    path = tmp_path / "gap.h5"
    with Emulator([0], injections=[Injection("overflow", 0.1, 0.02)]) as emulator:
        finished(capsys, "record", path, "--rx", "pluto:" + emulator.uris[0], "--duration", "0.3")
    assert len(json.loads(finished(capsys, "info", path, "--json")[0])["gaps"]) == 1


def test_killing_the_emulator_gives_a_clear_message_and_an_intact_recording(
    adi, tmp_path, capsys, short_timeouts
):
    path = tmp_path / "cut.h5"
    with (
        started("emulate", "--port", "0") as emulate,
        meanwhile(lambda: path.exists() and path.stat().st_size > 1e6, emulate.kill),
    ):
        _, err = finished(capsys, "record", path, "--rx", emulate.stdout.readline().strip(), status=1)
    assert re.search(r"Lost the connection to the Pluto at ip:127\.0\.0\.1:\d+.*Check its cable", err)
    with open_capture(path) as capture:
        assert capture.info.samples > 0
        assert not capture.info.warnings
        levels = [power_db(block.samples) for block in capture.blocks(size=40000)]
    assert np.allclose(levels, -44.4, atol=0.5)


@pytest.mark.parametrize("command", ["transmit", "run --rx soapy:driver=loopback,serial=2 --method mf"])
def test_underruns_are_counted_at_the_end(soapy, capsys, command):
    starved = "--tx", f"{soapy},starve_at=0", "--user", "3", "--frequency", "915MHz", "--duration", "0.05"
    assert "ran out of samples 1 time." in finished(capsys, *command.split(), *starved)[1]

"""Signals, closed pipes and full disks."""

import os
import signal
import threading
import time

import pytest

from captures.reader import CaptureReader
from captures.support import disk
from testbed.cli import run_command
from tests.cli.harness import cli, spawned


def pair(plutos):
    return f"--tx pluto:{plutos.uris[0]} --user 3 --rx pluto:{plutos.uris[1]} --frequency 2.4GHz"


def once_recording(action):
    """Do something from another thread as soon as x.h5 has begun to fill."""

    def wait():
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            if os.path.exists("x.h5") and os.path.getsize("x.h5") > 1e6:
                return action()
            time.sleep(0.01)

    threading.Thread(target=wait, daemon=True).start()


def test_ctrl_c_ends_a_run_with_a_recording_that_repeats_it():
    with spawned("run --rx sim: --record x.h5 --json --method mf") as process:
        first = process.stdout.readline()
        process.send_signal(signal.SIGINT)
        out, err = first + process.stdout.read(), process.stderr.read()
        assert process.wait() == 0 and "Recorded" in err
    assert out and cli("acquire x.h5 --json --method mf").out == out


def test_a_second_ctrl_c_does_not_interrupt_the_closing():
    closed = []

    def command():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGINT)
            closed.append(True)

    assert run_command(command, "any", []) == 130 and closed


@pytest.mark.parametrize("line", ["acquire x.h5", "convert x.h5 x.cf32"])
def test_ctrl_c_interrupts_work_on_a_file(line, monkeypatch):
    cli("simulate x.h5 --duration 0.2")
    read = CaptureReader._decoded

    def read_and_interrupt(self, index, *rest):
        if index == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.1)
        return read(self, index, *rest)

    monkeypatch.setattr(CaptureReader, "_decoded", read_and_interrupt)
    assert cli(line, status=130).err.endswith("Interrupted.\n")
    assert os.listdir() == ["x.h5"]


def test_two_plutos_lock_with_no_flag_and_the_recording_repeats_the_run(plutos):
    live = cli(f"run {pair(plutos)} --duration 0.3 --record x.h5 --json")
    assert len(live.rows) >= 27 and {row["user"] for row in live.rows} == {"3"}
    assert live.rows[-1]["doppler_hz"] == pytest.approx(-72e3, abs=300)
    assert plutos.radios[0].silent
    assert cli("acquire x.h5 --json").out == live.out
    assert cli("acquire x.h5 --json --max-offset 0 --users 3 --duration 0.05").rows != live.rows[:5]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda n: n.name)
def test_a_signal_silences_the_transmitter_and_keeps_the_recording(plutos, number):
    sending = []
    once_recording(lambda: (sending.append(plutos.radios[0].transmitting), os.kill(os.getpid(), number)))
    before = signal.signal(number, signal.SIG_DFL)  # the suite may be running under nohup
    try:
        cli(f"record x.h5 {pair(plutos)}")
    finally:
        signal.signal(number, before)
    assert sending == [True] and plutos.radios[0].silent
    info = cli("info x.h5 --json")
    assert info.rows[0]["samples"] > 200_000 and info.err == ""


def test_a_closed_pipe_ends_quietly_and_silences_the_transmitter(plutos):
    with spawned(f"run {pair(plutos)} --json --users 3") as process:
        assert '"user": "3"' in process.stdout.readline()
        process.stdout.close()
        err = process.stderr.read()
        assert process.wait() == 0 and plutos.radios[0].silent
    assert "Error" not in err and "Traceback" not in err


def test_a_full_disk_silences_the_transmitter(plutos, monkeypatch):
    monkeypatch.setattr(disk, "free_bytes", lambda _: 0 if os.path.exists("x.h5") else 10**9)
    assert "disk is too full" in cli(f"record x.h5 {pair(plutos)}", status=1).err
    assert plutos.radios[0].silent


def test_a_transmitter_without_a_frequency_is_refused_and_an_absent_radio_fails(plutos):
    assert "--frequency" in cli(f"record x.h5 {pair(plutos).partition(' --frequency')[0]}", status=2).err
    plutos.close()
    assert "Cannot open" in cli(f"record x.h5 {pair(plutos)}", status=1).err
    assert os.listdir() == []


def test_the_emulate_command_serves_plutos_and_injects_an_overflow(plutos):
    with spawned("emulate --port 0 --inject overflow@0.1") as process:
        cli(f"record x.h5 --rx {process.stdout.readline()} --duration 0.4")
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
    assert cli("info x.h5 --json").rows[0]["gaps"]

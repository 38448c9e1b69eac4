"""`testbed sweep`, on simulated radios and on emulated Plutos."""

import ctypes.util
import signal
from pathlib import Path

import pytest

import testbed
from captures import InputError, open_capture
from devices.emulator import Emulator
from testbed.experiments.folder import Folder
from testbed.experiments.sweep.bench import Bench
from testbed.experiments.sweep.plan import load_plan
from tests.cli.harness import cli, spawned
from tests.experiments.support import read_table, wait_until

EXAMPLE = Path(__file__).parents[2] / "docs" / "sweep.toml"
PLAN = """
tx = "sim:delay_samples=7.3"
rx = "sim:"
frequency_hz = "915MHz"
users = "3"
tx_gain_db = [-40, -70]
settle_s = 0.02
duration_s = "60ms"
"""
needs_libiio = pytest.mark.skipif(not ctypes.util.find_library("iio"), reason="libiio is not installed")


def plan_file(folder, *changes, receivers=("joint",)):
    keys = {change.partition(" ")[0] for change in changes}
    lines = [line for line in PLAN.splitlines() if line.partition(" ")[0] not in keys]
    lines += [change for change in changes if "=" in change]
    (folder / "plan.toml").write_text(
        "\n".join([*lines, *(f'[[receivers]]\nmethod = "{m}"' for m in receivers)])
    )
    return folder / "plan.toml"


def test_the_example_plan_can_run():
    points = list(Bench(load_plan(EXAMPLE)).points())
    assert [point.tx_gain_db for point in points[:3]] == [None, -42, -44]
    assert len(points) == 2 * 14


def test_detection_falls_with_gain_and_other_receivers_reuse_the_captures(tmp_path, undrawn):
    out = tmp_path / "out"
    cli(f"sweep {plan_file(tmp_path)} --out {out} --workers 1")
    off, loud, faint = read_table(out / "sweep.csv")
    assert (off["users"], off["sent"], off["false_alarms"]) == ("off", "0", "0")
    assert (loud["sent"], loud["detection_rate"], faint["detection_rate"]) == ("6", "1", "0")
    assert (loud["reference"], loud["snr_source"], faint["snr_source"]) == ("truth", "measured", "from gain")
    with open_capture(out / read_table(out / "captures.csv")[2]["file"]) as capture:
        assert float(faint["snr_db"]) == pytest.approx(next(capture.records("truth"))["snr_db"], abs=0.7)
    assert float(loud["delay_rmse_samples"]) < 0.1
    assert (out / "sweep.png").stat().st_size > 10_000

    undrawn()
    kept = {path: path.stat().st_mtime_ns for path in (out / "captures").iterdir()}
    cli(f"sweep {plan_file(tmp_path, receivers=('mf', 'csa'))} --out {out} --workers 1")
    assert [row["receiver"] for row in read_table(out / "sweep.csv")] == ["MF", "C-SA"] * 3
    assert {path: path.stat().st_mtime_ns for path in (out / "captures").iterdir()} == kept
    assert "settle_s" in cli(f"sweep {plan_file(tmp_path, 'settle_s = 1')} --out {out}", status=2).err


def test_it_steps_frequency_and_users(tmp_path, undrawn):
    figures = undrawn()
    steps = ('frequency_hz = ["915M", "2.4G"]', 'users = [[1, "5:delay=2us,offset=1k"]]', "tx_gain_db = -40")
    cli(f"sweep {plan_file(tmp_path, *steps)} --out {tmp_path} --workers 1")
    rows = [(row["frequency_hz"], row["found"]) for row in read_table(tmp_path / "sweep.csv")]
    assert rows == [("915000000", "0"), ("915000000", "12"), ("2400000000", "0"), ("2400000000", "12")]
    assert figures["sweep"][0].curves[0].x == [915, 2400]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("tx_gain_db", "does not say tx_gain_db"),
        ("frequency_hz", "does not say frequency_hz"),
        ("repeat = 2", "Did you mean repeats"),
        ("channels = 60", "under [[receivers]]"),
        ('channel = "tdl-a:300ns"', "as in sim:channel="),
        ('rotate = "1h"', "a whole capture of each step"),
        ('play = "air.h5"', "not a recording"),
        ("tx_gain_db = []", "tx_gain_db"),
        ("tx_gain_db = [-40, 20]", "gain of 20 dB"),
        ("tx_gain_db = { from = 0, to = -9, step = 0 }", "make the step larger"),
        ("tx_gain_db = nan", "not a number"),
        ('frequency_hz = "fast"', "not a number"),
        ('users = "11"', "no user '11'"),
        ("users = [[3, 3]]", "twice"),
        ("duration_s = 0.001", "at least 0.03"),
        ('rx = "old.h5"', "not files"),
        ("repeats = 1.5", "repeats"),
        ("repeats = true", "repeats"),
        ("repeats = = 1", "not valid TOML"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_is_recorded(tmp_path, change, words):
    assert words in cli(f"sweep {plan_file(tmp_path, change)} --out {tmp_path}/out", status=2).err
    assert not list(tmp_path.rglob("*.h5"))


def test_a_receiver_that_cannot_run_is_named(tmp_path):
    with pytest.raises(InputError, match=r"plan\.toml: method cannot be 'best'"):
        load_plan(plan_file(tmp_path, receivers=("best",)))
    with pytest.raises(InputError, match="receiver MF, max_doppler_hz = 5000000 cannot run") as caught:
        Bench(load_plan(plan_file(tmp_path, receivers=('mf"\nmax_doppler_hz = "5M',))))
    assert "--max-doppler" not in str(caught.value)


def test_a_plan_never_loads_code(tmp_path):
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\ndef f(): ...")
    for receiver in (f"csa:solver={tmp_path}/own.py:f", f'csa"\nsampler = "{tmp_path}/own.py:f'):
        refused = cli(f"sweep {plan_file(tmp_path, receivers=(receiver,))} --out {tmp_path}/out", status=2)
        assert "only when you name it yourself" in refused.err
    assert not (tmp_path / "ran").exists()


def test_ones_own_receiver_joins_a_campaign_of_two_transmitters(tmp_path, undrawn):
    undrawn()
    own = tmp_path / "mine.py"
    own.write_text(
        "import numpy as np\n"
        "def detect(stretch):\n"
        "    preamble = stretch.preambles['3']\n"
        "    y = abs(np.correlate(stretch.measurements, preamble.samples, 'valid'))\n"
        "    if y.max() > 8 * np.median(y):\n"
        "        yield '3', y.argmax() + preamble.lead, 0.0\n"
    )
    steps = ('tx = ["sim:", "sim:delay_samples=5000"]', "users = [[3, 5], [[], [1, 2]]]", "tx_gain_db = -40")
    plan = plan_file(tmp_path, *steps, receivers=("mf",))
    cli(f"sweep {plan} --out {tmp_path}/out --workers 1 --method {own}:detect")
    assert [
        (row["users"], row["receiver"], row["detection_rate"])
        for row in read_table(tmp_path / "out/sweep.csv")
    ][2:] == [
        *(("3 + 5", "MF", "1"), ("3 + 5", "mine.py:detect", "0.5")),
        *(("[] + [1 + 2]", "MF", "1"), ("[] + [1 + 2]", "mine.py:detect", "0")),
    ]


def test_each_setting_of_the_radios_is_a_key(tmp_path, undrawn):
    undrawn()
    keys = ("radio_compression = 2", 'radio_filter = "lowpass"', "antennas = [0, 1]", "antenna_spacing = 0.5")
    plan = plan_file(tmp_path, *keys, "tx_gain_db = -40", receivers=())
    cli(f"sweep {plan} --out {tmp_path}/out --workers 1")
    _, row = read_table(tmp_path / "out/sweep.csv")
    assert (row["method"], row["numbers_a_sample"], row["detection_rate"]) == ("csa", "0.5", "1")
    assert testbed.acquire(next(tmp_path.glob("out/captures/*set1*")))[0].paths[0].angle_deg == pytest.approx(
        0, abs=2
    )


def test_a_list_of_values_makes_a_receiver_for_each(tmp_path):
    receivers = ('csa"\ncompression = [4, 8.0]\nsampler = "LowPass', "mf,csa:channels=60")
    assert [receiver.label for receiver in load_plan(plan_file(tmp_path, receivers=receivers)).receivers] == [
        *("C-SA, N = 4, sampler = lowpass", "C-SA, N = 8, sampler = lowpass", "MF", "C-SA P=60"),
    ]


def test_a_range_never_goes_beyond_its_end(tmp_path):
    plan = load_plan(plan_file(tmp_path, "tx_gain_db = { from = -40, to = -30, step = 4 }", "repeats = 2.0"))
    assert plan.tx_gain_db == (-40, -36, -32)


@needs_libiio
def test_on_emulated_plutos_a_signal_silences_it_and_it_resumes(tmp_path, undrawn):
    undrawn()
    with Emulator([0, 0], ppm=30) as emulator:
        radios = "--tx pluto:{} --rx pluto:{}".format(*emulator.uris)
        plan = plan_file(tmp_path, "settle_s = 0.4", "duration_s = 0.2")
        line, transmitter = f"sweep {plan} {radios} --out {tmp_path}/out --workers 1", emulator.radios[0]
        with spawned(line) as process:
            wait_until(lambda: transmitter.transmitting)
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 128 + signal.SIGTERM
            assert "resume" in process.stderr.read()
        assert transmitter.silent
        cli(line)
        assert transmitter.silent
    assert len(list(tmp_path.glob("out/captures/*off*"))) == 1
    off, loud, faint = read_table(tmp_path / "out/sweep.csv")
    assert (off["false_alarms"], loud["reference"], faint["found"]) == ("0", "fitted", "0")
    assert float(loud["detection_rate"]) >= 0.9


@pytest.mark.parametrize("name", ["../../x.h5", "captures/../../x.h5", "/x.h5", 3])
def test_a_journal_cannot_point_outside_its_folder(tmp_path, name):
    plan = plan_file(tmp_path, receivers=("mf",))
    with Folder(tmp_path / "out") as folder:
        folder[next(Bench(load_plan(plan)).points())] = name
    assert "is damaged" in cli(f"sweep {plan} --out {tmp_path / 'out'} --workers 1", status=2).err

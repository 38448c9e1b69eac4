"""`testbed.compare`, against receivers whose answers are known, and against the loop that it replaces."""

import logging
import math
import subprocess
import sys
import threading
import zlib

import numpy as np
import pytest

import testbed

LONE = {"users": "3", "paths": 1, "fading": False, "max_doppler_hz": 0}


def compare(methods, snr_db=20, **keywords):
    """In this process, and with little silence between the bursts."""
    return testbed.compare(methods, snr_db, **{"trials": 6, "workers": 1, "repeat_s": 0.002} | keywords)


def scores(row):
    return {key: value for key, value in row.items() if key != "method" and "processor" not in key}


def user_3(stretch):
    preamble = stretch.preambles["3"]
    y = abs(np.correlate(stretch.adjoint(stretch.measurements), preamble.samples, "valid"))
    if y.max() > 6 * np.median(y):
        yield "3", y.argmax() + preamble.lead, 0.0


def test_every_receiver_hears_the_very_same_samples_and_another_seed_gives_others():
    def heard(seed):
        first, second = [], []
        listeners = [
            lambda s, own=own: own.append(zlib.crc32(s.measurements.tobytes())) for own in (first, second)
        ]
        rows = compare(listeners, [0, 10], seed=seed, trials=2).rows
        assert [(row["method"], row["snr_db"], row["exact_rate"]) for row in rows] == [
            (name, snr_db, 0) for name in ("lambda()", "lambda_2()") for snr_db in (0, 10)
        ]
        assert first == second
        return first[-10:]

    assert heard(1) == heard(1)
    assert not set(heard(1)) & set(heard(2))


def test_the_rates_and_errors_agree_with_simulate_acquire_and_score():
    (row,) = testbed.compare("mf", 4, trials=60, workers=1, active=2).rows
    scene = testbed.simulate(0.6, snr_db=4, active=2)
    by_hand = testbed.score(testbed.acquire(scene.samples, 2e6, method="mf"), scene.truth)
    assert (row["trials"], row["sent"], row["trial_s"]) == (60, 120, 0.01)
    assert 0.3 < row["exact_low"] < row["exact_rate"] < row["exact_high"] < 1
    assert row["exact_rate"] == pytest.approx(by_hand.exact_rate, abs=0.2)
    assert row["detection_rate"] == pytest.approx(by_hand.detection_rate, abs=0.1)
    assert row["median_delay_error_samples"] == pytest.approx(by_hand.median_delay_error_samples, rel=0.4)
    assert row["median_doppler_error_hz"] == pytest.approx(by_hand.median_doppler_error_hz, rel=0.4)


def test_false_detections_count_against_a_receiver_wherever_they_are():
    def with_a_ghost(stretch):
        for user, index, frequency_hz in user_3(stretch):
            yield from [(user, index, frequency_hz), ("4", index, frequency_hz)]

    def with_alarms(stretch):
        yield from list(user_3(stretch)) or [("4", len(stretch.measurements) / 2 - 255, 0.0)]

    honest, ghost, alarms = compare([user_3, with_a_ghost, with_alarms], repeat_s=0.004, **LONE).rows
    assert [row["detection_rate"] for row in (honest, ghost, alarms)] == [1, 1, 1]
    assert [row["exact_rate"] for row in (honest, ghost, alarms)] == [1, 0, 0]
    assert (honest["false_per_trial"], ghost["wrong_users"], ghost["false_alarms"]) == (0, 6, 0)
    assert alarms["false_alarms"] >= 6
    assert honest["exact_low"] == pytest.approx(6 / (6 + 1.96**2), abs=1e-3)  # Wilson's, where all succeed
    assert honest["median_delay_error_samples"] < 0.5 and honest["median_doppler_error_hz"] == 0


def test_in_noise_alone_the_exact_set_is_nobody():
    shown = []
    quiet, eager = compare(
        ["mf", lambda stretch: [("1", 900, 0)]], active=0, progress=lambda *done: shown.append(done)
    ).rows
    assert shown == [(1, 1)]
    assert (quiet["exact_rate"], eager["exact_rate"]) == (1, 0)
    assert math.isnan(quiet["detection_rate"]) and math.isnan(quiet["delay_rmse_samples"])


def test_processor_time_is_each_receivers_own():
    def laborious(stretch):
        return [list(user_3(stretch)) for _ in range(10)][0]  # noqa: RUF015

    quick, slow = compare([user_3, laborious], trials=3, **LONE).rows
    assert slow["processor_s"] > 2 * quick["processor_s"] > 0
    assert scores(quick) == scores(slow)


def test_a_shared_name_describes_the_scene_and_search_reaches_the_receivers(caplog):
    told = []

    def listen(stretch):
        told.append((tuple(stretch.preambles), stretch.max_doppler_hz))

    settings = {"search": {"users": [3, 4]}, "max_doppler_hz": 4000, "compression": 8, "solver": "omp"}
    (row,) = compare(listen, users=[1, 2, 3], trials=1, offset_hz=9e3, **settings).rows
    assert (row["sent"], row["numbers_a_sample"], told[-1]) == (3, 1 / 8, (("3", "4"), pytest.approx(4000)))
    assert "`solver` (--solver) has no effect" in caplog.text and "search only +-4000 Hz" in caplog.text


def test_periods_that_are_summed_make_one_trial(tmp_path):
    (tmp_path / "code.toml").write_text(
        "[signal]\nchip_rate_hz = 1e6\nback_to_back = true\n[search]\nmax_doppler_hz = 500\n"
        "[users]\na = { polynomial = 0x11D }\nb = { polynomial = 0x12B }"
    )
    scene = {"profile": tmp_path / "code.toml", "active": 1, "paths": 1, "fading": False, "repeat_s": None}
    (row,) = compare("mf", 0, periods=4, **scene).rows
    assert (row["exact_rate"], row["sent"], row["trial_s"]) == (1, 6, 4 * 255e-6)


def test_slow_fading_is_drawn_anew_for_each_trial():
    """At this SNR about half of all fades are too deep. One scene would be found always, or never."""
    scene = {"users": "3", "channel": [(0, 0)], "max_doppler_hz": 0.01, "search": {"users": "3"}}
    (row,) = compare("mf", -10, trials=24, **scene).rows
    assert 0.2 < row["detection_rate"] < 0.8


def test_a_user_anywhere_in_the_period_is_scored_once_a_trial():
    (row,) = compare(
        "joint", users=["3", "5:delay=4.9ms", "7:delay=9.9ms"], fading=False, paths=1, repeat_s=None
    ).rows
    assert (row["sent"], row["exact_rate"]) == (18, 1)


def test_the_trials_go_through_a_background_from_one_end_to_the_other(caplog):
    noise = np.random.default_rng(0).standard_normal((120_000, 2)) @ [1, 1j]
    noise[80_000:] *= 100  # from the middle of the fourth trial on, just before its burst
    scene = {"users": "3", "channel": [(0, 0)], "fading": False, "repeat_s": None, "sample_rate_hz": 2e6}
    (row,) = compare("mf", -20, background=noise, trials=5, **scene).rows
    assert (row["found"], "repeated" in caplog.text) == (3, False)
    compare("mf", background=noise[:30_000], trials=2, **scene)
    assert "repeated" in caplog.text


def test_a_random_sampler_of_ones_own_is_drawn_once():
    draws = []

    def sampler(dictionary, channels):
        draws.append(np.random.default_rng(len(draws)).standard_normal((len(dictionary), channels)))
        return draws[-1]

    rows = compare("csa:compression=4", [10, 20], sampler=sampler, trials=2, **LONE).rows
    assert (len(draws), [row["exact_rate"] for row in rows]) == (1, [1, 1])


def test_a_script_without_a_guard_gets_the_same_rows_from_workers(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def everyone(stretch):\n    return [(u, 900, 0) for u in stretch.preambles]"
    )
    (tmp_path / "script.py").write_text(
        "import testbed\n"
        "def one(stretch):\n"
        "    yield '3', abs(stretch.measurements).argmax(), 0\n"
        "methods = [one, 'mine.py:everyone']\n"
        "for workers in (1, 2):\n"
        "    result = testbed.compare(methods, 9, trials=2, workers=workers, repeat_s=2e-3)\n"
        "    print([{key: row[key] for key in row if 'processor' not in key} for row in result.rows])\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    alone, shared = done.stdout.splitlines()
    assert alone == shared and "'mine.py:everyone'" in shared


def test_a_function_that_cannot_be_copied_runs_here(caplog):
    lock = threading.Lock()

    def locked(stretch):
        with lock:
            return list(user_3(stretch))

    assert compare(locked, workers=2, trials=2, **LONE).rows[0]["exact_rate"] == 1
    assert "keeps to one core" in caplog.text


def test_a_warning_of_the_scene_is_given_once(caplog):
    with caplog.at_level(logging.WARNING):
        compare(["mf", user_3], 70, trials=1, **LONE)
    assert caplog.text.count("limits the scene's SNR") == 1


def test_the_figure_has_a_distinct_curve_for_each_receiver_and_embeds_true_fonts(tmp_path):
    result = compare(["mf", user_3, lambda stretch: ()], [20, -20], trials=2, **LONE)
    figure = result.plot("exact_rate")
    (axes,) = figure.axes
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["MF", "user_3()", "lambda()"]
    assert [line.get_xydata().tolist() for line in axes.lines] == [
        [[-20, 0], [20, rate]] for rate in (1, 1, 0)
    ]
    assert (
        len({line.get_color() for line in axes.lines}) == len({line.get_marker() for line in axes.lines}) == 3
    )
    figure.savefig(tmp_path / "curves.pdf")
    assert b"Type3" not in (tmp_path / "curves.pdf").read_bytes()
    assert len(str(result).splitlines()) == 7
    with pytest.raises(testbed.InputError, match="exact_rate, detection_rate"):
        result.plot("exact")


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"methods": []}, testbed.InputError, "names no receiver"),
        ({"methods": "sca"}, testbed.InputError, "Choose from: mf"),
        ({"methods": "csa:channels=900"}, testbed.InputError, "at most 562"),
        ({"methods": lambda stretch: 1 / 0}, testbed.InputError, "raised ZeroDivisionError"),
        ({"snr_db": []}, testbed.InputError, "snr_db is empty"),
        ({"snr_db": [0, math.nan]}, testbed.InputError, "SNR in dB"),
        ({"trials": 0.5}, testbed.InputError, "whole number from 1"),
        ({"workers": "two"}, testbed.InputError, "workers"),
        ({"workers": None, "scheduler": 8786}, testbed.InputError, "scheduler's address"),
        ({"seed": -1}, testbed.InputError, "seed"),
        ({"duration_s": 1}, testbed.InputError, "Give trials"),
        ({"search": {"snr_db": 1}}, testbed.InputError, "keys among"),
        ({"rule": "paper", "search": {"rule": "paper"}}, testbed.InputError, "given twice"),
        ({"fadeing": False}, TypeError, "A scene takes: .*fading"),
    ],
)
def test_bad_settings_are_refused_by_name(keywords, error, words):
    with pytest.raises(error, match=words):
        compare(**{"methods": "mf"} | keywords)

"""A researcher's own solver, sampler and receiver: what they answer is what is reported."""

import json
import sys

import numpy as np
import pytest

import testbed
from testbed import algorithms
from testbed.cli import main
from tests.receivers.reference import RATE, add_path, exact_rate, lone_bursts, noise, run, scenes

FORMS = ["csa:channels=80", "csa:compression=8"]
DETECT = """
import numpy as np

def detect(stretch):
    x = stretch.adjoint(stretch.measurements)
    print("a stretch of", len(x))
    for user, preamble in stretch.preambles.items():
        y = abs(np.correlate(x, preamble.samples, "valid"))
        if y.max() > 6 * np.median(y):
            yield user, y.argmax() + preamble.lead, 0.0
"""
exec(DETECT, own := {})


def decoy(matrix, measurements, steps):
    """Random columns, with OMP's answer hidden far below them."""
    beta = 1e-9 * algorithms.omp(matrix, measurements / np.abs(measurements).max(), steps)
    beta[np.random.default_rng(len(beta)).choice(len(beta), steps, replace=False)] = 1
    return beta


def user_three(count=12, doppler_hz=0.0, period=4000):
    samples = noise(np.random.default_rng(3), count * period, 10)
    for start in (starts := 600 + (period - 3) * np.arange(count)):
        add_path(samples, 3, start, doppler_hz, 0.5)
    return samples, starts


@pytest.mark.parametrize("method", FORMS)
def test_a_solver_is_scored_on_its_answer(method):
    samples, truth = scenes(1, 16, 20)
    assert exact_rate(run(samples, method, solver=algorithms.omp), truth) >= 0.85
    assert exact_rate(run(samples[:32_000], method, solver=decoy, active=4), truth[:8]) == 0


@pytest.mark.parametrize("method", FORMS)
def test_no_user_is_added_to_a_solvers_answer(method):
    def one_step(matrix, measurements, steps):
        return algorithms.omp(matrix, measurements, 1)

    samples, truth = lone_bursts(2, 3, 10)
    found = run(samples, method, solver=one_step, active=4)
    assert [(int(d.user), len(d.paths)) for d in found] == [(path[0], 1) for path in truth]


def test_a_solver_in_the_stream_form_follows_the_lock_and_finds_an_overlapped_user():
    samples = noise(np.random.default_rng(4), 12_000, 20)
    add_path(samples, 2, 5000, 60e3)
    add_path(samples, 7, 5400, 60.5e3, 0.5)
    found = run(samples, "csa:compression=4,solver=omp", max_offset_hz=70e3)
    assert [(d.user, round(d.sample)) for d in found] == [("2", 5000), ("7", 5400)]


@pytest.mark.parametrize(
    "settings", [{}, {"compression": 8}, {"max_offset_hz": 90e3}, {"compression": 8, "max_offset_hz": 90e3}]
)
def test_a_receiver_finds_each_burst_once_and_the_testbed_measures_it(settings):
    offset_hz = 72e3 if "max_offset_hz" in settings else 0
    samples, starts = user_three(doppler_hz=offset_hz)
    found = testbed.acquire(samples, RATE, method=own["detect"], users=3, **settings)
    assert [d.sample for d in found] == starts.tolist() and {d.method for d in found} == {"detect()"}
    for one in found:
        assert one.doppler_hz == pytest.approx(offset_hz, abs=300)
        assert (one.paths[0].power_db, one.snr_db) == pytest.approx((-6, 28), abs=2)


def test_no_path_is_added_dropped_or_moved():
    def wrong(stretch):
        for _, index, _ in own["detect"](stretch):
            yield 3, index + 0.75, 400.0
            yield 3, index + 40, -900.0  # where nothing is

    samples, starts = user_three(4)
    found = testbed.acquire(samples, RATE, method=wrong, users=3)
    assert [[(p.sample, p.doppler_hz) for p in d.paths] for d in found] == [
        [(start + 0.75, 400), (start + 40, -900)] for start in starts
    ]


@pytest.mark.parametrize("compression", [None, 8])
def test_a_stretch_measures_as_the_stream_was_measured(compression):
    samples, errors = np.zeros(6000, np.complex64), []
    add_path(samples, 3, 3000, gain=0.01)

    def check(stretch):
        for _, index, _ in own["detect"](stretch):
            x = np.concatenate([np.zeros(index - (sent := stretch.preambles["3"]).lead), 0.01 * sent.samples])
            errors.append(np.abs(stretch.measure(x) - stretch.measurements).max())
        assert np.array_equal(stretch.preambles["3"].samples, testbed.preamble(3).samples)

    testbed.acquire(samples, RATE, method=check, users=3, compression=compression)
    assert min(errors) < 1e-5  # the other stretches hold only a part of the burst


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda _: sys.exit(3), "called exit: 3"),
        (lambda _: 1 / 0, "raised ZeroDivisionError"),
        (lambda _: [("3", 5)], "must yield"),
        (lambda _: [("nobody", 5, 0)], "not among"),
        (lambda _: [("3", np.nan, 0)], "the index"),
        (lambda _: [("3", 5, 9e9)], "the frequency"),
        (lambda _: iter(lambda: ("3", 5, 0), None), "over 500 paths"),
    ],
)
def test_a_wrong_answer_is_explained(answer, message):
    with pytest.raises(testbed.InputError, match=f"The receiver .* {message}|The receiver .*{message}"):
        testbed.acquire(user_three(1)[0], RATE, method=answer)


def test_a_solver_that_exits_is_an_error():
    with pytest.raises(testbed.InputError, match=r"solver .* called exit"):
        testbed.acquire(user_three(1)[0], RATE, method="csa", solver=lambda *_: sys.exit())


def test_the_command_runs_it_on_a_compressed_capture_and_keeps_its_json_clean(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(f"print('loading'){DETECT}")
    samples, starts = user_three(3)
    np.save("x.npy", samples)
    assert main(["compress", "x.npy", "c.h5", "--rate", "2M", "--compression", "8"]) == 0
    capsys.readouterr()
    assert main(["acquire", "c.h5", "--method", "mine.py:detect", "--users", "3", "--json"]) == 0
    printed = capsys.readouterr()
    assert [json.loads(line)["sample"] for line in printed.out.splitlines()] == starts.tolist()
    assert "loading" in printed.err


def test_a_solver_that_no_receiver_calls_is_a_warning(caplog):
    testbed.acquire(user_three(1)[0], RATE, method="joint", solver=decoy)
    assert "solver" in caplog.text and "has no effect on joint" in caplog.text


def test_a_sampler_that_draws_at_random_is_drawn_once_for_a_run_and_its_recording(tmp_path):
    def unseeded(dictionary, channels):
        return np.random.default_rng().standard_normal((len(dictionary), channels))

    settings = {"method": "csa", "compression": 4, "sampler": unseeded, "store": "compressed"}
    with testbed.run("sim:", duration_s=0.03, record=tmp_path / "c.h5", **settings) as live:
        heard = list(live)
    assert len(heard) > 8 and testbed.acquire(tmp_path / "c.h5") == heard


def test_a_receiver_runs_on_emulated_plutos(plutos):
    tx, rx = (f"pluto:{uri}" for uri in plutos.uris)
    asked = {"users": 3, "candidates": 3, "frequency_hz": 2.4e9, "duration_s": 0.06}
    with testbed.run(rx, tx=tx, method=own["detect"], compression=8, **asked) as live:
        heard = list(live)
    assert len(heard) >= 3 and all(abs(abs(d.doppler_hz) - 72e3) < 500 for d in heard)


def test_an_error_in_ones_own_file_gives_its_line(tmp_path):
    lines = ["import numpy as np", "def detect(stretch):", "    yield np.correlate([[1, 2]], [1])"]
    (tmp_path / "mine.py").write_text("\n".join(lines))
    with pytest.raises(testbed.InputError, match=r"ValueError: .* \(at line 3 of mine\.py\)$"):
        testbed.acquire(user_three(1)[0], RATE, method=f"{tmp_path}/mine.py:detect")

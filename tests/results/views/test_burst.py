"""The picture of one burst, against signals whose parts are known."""

from dataclasses import replace

import numpy as np
import pytest

from captures import Block
from captures.sampler import Sampler
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection, Path
from testbed.results.views.burst import inside_burst
from testbed.results.views.palette import method_title
from testbed.search import Search
from testbed.signals import load_profile

PAPER, RATE, NOISE_DB = load_profile("paper"), 2e6, -70.0
STRONG, WEAK = ("2", 5000.3, 900.0, -20.0), ("7", 5004.8, -1500.0, -45.0)  # user, sample, Doppler, power
SEARCH = Search(PAPER, ("mf", "joint"))


def air(offset_hz=0.0):
    indices, rng = np.arange(10_240), np.random.default_rng(0)
    samples = rng.normal(size=(len(indices), 2)).view(complex)[:, 0] * 10 ** (NOISE_DB / 20) / np.sqrt(2)
    for user, sample, doppler_hz, power_db in (STRONG, WEAK):
        turns = np.exp(2j * np.pi * (doppler_hz + offset_hz) / RATE * indices)
        samples += 10 ** (power_db / 20) * PAPER.preamble(user, RATE).at(indices - sample) * turns
    return samples


def named(method, user, sample, doppler_hz, power_db):
    snr_db = power_db - NOISE_DB + 10 * np.log10(510)
    paths = (Path(sample, doppler_hz, power_db, 0.0),)
    return Detection(user, sample, sample / RATE, doppler_hz, snr_db, method, paths)


FOUND = [named("mf", *STRONG), *(named(by, *one) for by in ("joint", "truth") for one in (STRONG, WEAK))]


@pytest.mark.parametrize("offset_hz", [0.0, 250e3])
def test_a_weak_user_shows_only_once_the_strong_one_is_subtracted(offset_hz):
    elsewhere = named("mf", "4", 9000.0, 0.0, -20.0)
    stream = StreamFormat(RATE, offset_hz)
    picture = inside_burst(Block(air(offset_hz), 0), SEARCH, stream, FOUND[2], [*FOUND, elsewhere])
    rows = {row.user: row for row in picture.correlations}
    assert (len(rows), rows["4"].stems, rows["7"].named_by) == (10, (), {"joint", "truth"})
    assert rows["2"].received_db.max() == pytest.approx(-20, abs=0.2)
    assert rows["7"].side_lobe_db > -45
    assert rows["7"].cleaned_db.max() == pytest.approx(-45, abs=0.3)
    assert picture.delays_s[rows["7"].cleaned_db.argmax()] * RATE == pytest.approx(0, abs=0.4)

    matched, joint = picture.steps
    assert (picture.fitted_by, joint.users, matched.users) == ("joint", ("2", "7"), ("2",))
    assert joint.residual_db == pytest.approx([-20, -45, NOISE_DB], abs=0.6)
    assert picture.noise_db == pytest.approx(NOISE_DB)
    assert np.abs(picture.cleaned_chips - PAPER.user("7").symbols()).max() < 0.2 < np.abs(picture.chips).std()
    assert "MF missed user 7. Joint got it right. User 7 is 25 dB weaker" in picture.explanation


def test_a_compressed_capture_is_fitted_by_what_its_kernels_keep():
    sampler = Sampler.of_blocks(np.linalg.qr(np.random.default_rng(1).normal(size=(512, 64)))[0])
    kept = sampler.adjoint(sampler.measure(air()))
    picture = inside_burst(Block(kept, 0), SEARCH, StreamFormat(RATE, sampler=sampler), FOUND[1], FOUND)
    assert picture.noise_db == pytest.approx(NOISE_DB - 9, abs=0.1)
    assert picture.steps[-1].residual_db[-1] == pytest.approx(picture.noise_db, abs=2)


@pytest.mark.parametrize(
    ("text", "title"),
    [
        ("csa", "C-SA"),
        ("csa:compression=8,sampler=gaussian", "C-SA N=8 gaussian"),
        ("CSA:channels=60, solver=/a,b/mine.py:omp", "C-SA P=60 mine.py:omp"),
    ],
)
def test_a_receiver_is_titled_with_its_settings(text, title):
    assert method_title(text) == title


def test_a_receiver_gets_no_credit_for_a_user_whose_paths_are_far_from_the_truth():
    chosen = FOUND[1]
    truth, moved = replace(chosen, method="truth"), replace(chosen, sample=chosen.sample + 20)
    picture = inside_burst(Block(air(0.0), 0), SEARCH, StreamFormat(RATE), moved, [truth])
    assert f"put user {chosen.user} 10 µs from where it was" in picture.explanation

"""The log, and what is concluded from it."""

import csv
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from captures import InputError
from gui.model.activity import activity, user_summaries
from gui.model.exports import save_csv
from gui.model.log_filter import filtered
from testbed.receivers.common.plan import Framing, Plan, ReceiverInfo
from testbed.results.detections import Findings
from testbed.results.log import DetectionLog, to_detection, to_row
from testbed.results.scorecard import Scorer
from testbed.results.scoring import score
from testbed.results.store import DetectionStore
from testbed.results.trends import POINTS, Trends
from testbed.search import Search
from testbed.signals import load_profile
from tests.results.views.support import found

PLAN = Plan(Framing(1, 1, 1, 1), 2e6, "", (ReceiverInfo("mf"), ReceiverInfo("csa")), 2500, 0, 3900)


@pytest.fixture
def store():
    return DetectionStore(Search(load_profile("paper"), ("mf", "csa")), 2e6, 2.4e9)


def add(store, detections, start=0, stop=10**6):
    store.add(Findings(detections, analysed=[range(start, stop)]))


def test_the_log_is_ordered_and_bounded_and_gives_back_what_it_took():
    log, taken = DetectionLog(100), [found(900.0, "5"), replace(found(50.0), match=0.5), found(900.0)]
    for detection in taken:
        log.add(detection)
    assert [to_detection(row) for row in log.rows] == [taken[1], taken[0], taken[2]]
    for number in range(1, 500):
        log.add(found(1000.0 * number))
    assert len(log.rows) <= 100
    assert (len(log.rows) + log.forgotten, log.rows[-1][0]) == (502, 499_000)


@pytest.mark.parametrize(
    ("text", "kept"),
    [("", [0, 1, 2]), ("3", [0, 1]), ("C-SA", [1, 2]), ("3, 5 csa > 25", [2]), (">20dB", [0, 2]), (">x", [])],
)
def test_the_filter(text, kept):
    rows = [to_row(one) for one in (found(0), found(1, "3", "csa", 20), found(2, "5", "csa"))]
    assert [row[0] for row in filtered(rows, text, ("mf", "csa"))] == kept


def test_agreement_and_the_share_of_the_truth_that_was_found(store):
    for start in range(1000, 201_000, 20_000):
        store.expect([found(start, user, "truth") for user in "1234"])
        heard = [found(start, user, "csa") for user in "123"] + [found(start + 1, user) for user in "19"]
        add(store, heard, start - 1000, start + 19_000)
    judged = activity(store, 0, 200_000)
    assert (judged.users, judged.bursts_per_s) == (("1", "2", "3", "9"), pytest.approx(100))
    assert (judged.agreement, dict(judged.found)) == (0.25, {"mf": 0.25, "csa": 0.75})
    counts = {one.user: (one.sent, list(one.links)) for one in user_summaries(store)}
    assert (counts["1"], counts["4"], counts["9"]) == ((10, ["mf", "csa"]), (10, []), (0, ["mf"]))
    assert (activity(store, 3e6, 4e6).users, activity(store, 3e6, 4e6).searched) == ((), False)


@pytest.mark.parametrize(("doppler_hz", "at_edge"), [(1500.0, False), (-2500.0, True), (3750.0, True)])
def test_a_link_at_the_limit_of_the_search_is_doubted(store, doppler_hz, at_edge):
    store.plan = PLAN
    add(store, [found(sample, doppler_hz=doppler_hz) for sample in (1000.0, 21_000.0)])
    assert activity(store, 0, 200_000).at_edge == at_edge


@pytest.mark.parametrize("spacing", [510, 20_000])
def test_scoring_a_growing_store_equals_scoring_it_whole(store, spacing):
    rng, store.plan = np.random.default_rng(0), PLAN
    truth = [found(300.0 + k * spacing, user, "truth") for k in range(900) for user in "12"]
    heard = [found(one.sample + rng.normal(), rng.choice([one.user] * 9 + ["7"])) for one in truth]
    scorer, edges = Scorer(store, "truth"), [0, *(300 + k * spacing for k in (3, 4, 800)), 901 * spacing]
    store.expect(truth)
    for start, stop in pairwise(edges):  # each cuts a burst in two
        add(store, [one for one in heard if start <= one.sample < stop], start, stop)
        scorer.advance()
    store.complete = True
    cards, whole = [scorer.advance() for _ in range(3)], score(heard, truth, 510)
    matched = cards[-1].scores[0].score
    assert (matched.found, matched.missed, matched.false) == (whole.found, whole.missed, whole.false)
    assert (matched.bursts, matched.exact) == (whole.bursts, whole.exact)
    assert matched.median_delay_error_samples == pytest.approx(whole.median_delay_error_samples)


def test_truth_in_a_stretch_that_the_receivers_skipped_does_not_count(store):
    store.expect([found(sample, method="truth") for sample in (500, 1500, 2500, 3500)])
    store.add(Findings(analysed=[range(1000), range(2000, 3000)]))
    assert [row[0] for row in store.truth.rows] == [500, 2500]


def test_a_frozen_store_stays_as_it_was(store):
    add(store, [found(1000.0)], 0, 20_000)
    frozen = store.frozen()
    add(store, [found(21_000.0)], 20_000)
    assert (len(frozen.log.rows), user_summaries(frozen)[0].links["mf"].bursts) == (1, 1)


@pytest.mark.parametrize(("seconds", "step_s"), [(POINTS, 1), (3 * POINTS, 4)])
def test_trends_average_each_step_and_keep_the_whole_run(seconds, step_s):
    trends = Trends(start_s=100.0, step_s=1.0)
    for second in range(seconds):
        for part in (0, 1):
            trends.add(found(2e6 * (100 + second) + part, snr_db=10 + 10 * part, doppler_hz=second))
    (trend,) = trends.of("3", ("mf", "csa"))
    assert trend.offset_hz.tolist() == np.arange(seconds).reshape(-1, step_s).mean(axis=1).tolist()
    assert (set(trend.snr_db), trends.step_s) == ({15}, step_s)


def test_the_truth_of_a_file_is_read_only_as_far_as_the_receivers_have_come(store):
    truth = (found(sample, method="truth") for sample in range(500, 10_000, 1000))
    store = DetectionStore(store.search, 2e6, None, 1000, 10_000, truth)
    add(store, [], 1000, 3000)
    assert ([row[0] for row in store.truth.rows], next(truth).sample) == ([1500, 2500], 4500)


def test_an_exported_name_stays_text_and_nothing_is_overwritten(tmp_path):
    save_csv(tmp_path / "x.csv", [to_row(found(2000.0, "=1+1"))])
    with pytest.raises(InputError, match="already exists"):
        save_csv(tmp_path / "x.csv", [])
    (row,) = csv.DictReader((tmp_path / "x.csv").read_text().splitlines())
    assert (row["user"], row["time_s"], row["paths"]) == ("'=1+1", "0.001", "2")

"""The store of results: its log, its trends and its scorecard."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from testbed.receivers.common.plan import Framing, Plan, ReceiverInfo
from testbed.results.detections import Findings
from testbed.results.log import DetectionLog, to_detection
from testbed.results.scorecard import Scorer, scorecard_of
from testbed.results.scoring import score
from testbed.results.sent import Sent, SentUser
from testbed.results.steps import POINTS
from testbed.results.store import DetectionStore
from testbed.results.trends import Trends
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


@pytest.mark.parametrize("step", [30_000, 700_000])
def test_lost_bursts_are_counted_against_what_was_sent_whatever_the_steps(store, step):
    store.plan, times = PLAN, 700 + 20_000.6 * np.arange(200)
    store.sendings.recorded([(range(4_000_000), (Sent("a radio", 0, (SentUser("3", 0.01),)),))])
    heard = [found(time) for number, time in enumerate(times) if number % 10 != 5 and not 60 <= number < 120]
    for start in range(0, 4_000_000, step):
        stop = min(start + step, 4_000_000)
        add(store, [one for one in heard if start <= one.sample < stop], start, stop)
        scorecard_of(store)
    store.complete = True
    matched = scorecard_of(store).scores[0].score
    assert (matched.sent, matched.found, matched.false) == (200, len(heard), 0)

"""The log, and what is concluded from it."""

import csv

import numpy as np
import pytest

from captures import InputError
from gui.model.activity import activity, user_summaries
from gui.model.exports import save_csv
from gui.model.log import DetectionLog, filtered, to_detection, to_row
from gui.model.store import DetectionStore
from gui.model.trends import POINTS, Trends
from testbed.results import Trace
from testbed.search import Search
from testbed.signals import load_profile
from tests.views.support import found


@pytest.fixture
def store():
    return DetectionStore(Search(load_profile("paper"), ("mf", "csa")), 2e6, 2.4e9)


def test_the_log_is_ordered_bounded_and_holds_a_burst_once():
    log = DetectionLog(100)
    assert [log.add(one) for one in (found(900.0), found(50.0), found(900.4), found(900.0, "5"))] == [
        1,
        1,
        0,
        1,
    ]
    assert [to_detection(row, 2e6) for row in log.rows] == [found(50.0), found(900.0, "5"), found(900.4)]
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
        store.add_truth([found(start, user, "truth") for user in "1234"])
        store.add([found(start, user, "csa") for user in "123"] + [found(start + 1, user) for user in "19"])
    judged = activity(store, 0, 200_000)
    assert (judged.users, judged.bursts_per_s) == (("1", "2", "3", "9"), pytest.approx(100))
    assert (judged.agreement, dict(judged.found)) == (0.25, {"mf": 0.25, "csa": 0.75})
    counts = {one.user: (one.sent, list(one.links)) for one in user_summaries(store)}
    assert (counts["1"], counts["4"], counts["9"]) == ((10, ["mf", "csa"]), (10, []), (0, ["mf"]))
    assert activity(store, 3e6, 4e6).users == ()


def test_truth_in_a_stretch_that_the_receivers_skipped_does_not_count(store):
    store.expect([found(sample, method="truth") for sample in (500, 1500, 2500, 3500)])
    store.add([], [Trace("mf", start, 100, np.ones(10, np.float32), 20.0) for start in (0, 2000)])
    assert [row[0] for row in store.truth.rows] == [500, 2500]


def test_a_frozen_ledger_stays_as_it_was(store):
    store.add([found(1000.0)])
    frozen = store.frozen()
    store.add([found(21_000.0)])
    assert (len(frozen.log.rows), user_summaries(frozen)[0].links["mf"].bursts) == (1, 1)


def test_trends_average_each_step_and_forget_old_ones():
    trends = Trends(step_s=1.0)
    for second in range(POINTS + 50):
        for part in (0, 1):
            trends.add(found(2e6 * second + part, snr_db=10 + 10 * part, doppler_hz=second))
    (trend,) = trends.of("3", ("mf", "csa"))
    assert trend.offset_hz.tolist() == list(range(50, POINTS + 50))
    assert set(trend.snr_db) == {15}


def test_an_exported_name_stays_text_and_nothing_is_overwritten(tmp_path):
    save_csv(tmp_path / "x.csv", [to_row(found(2000.0, "=1+1"))], 2e6)
    with pytest.raises(InputError, match="already exists"):
        save_csv(tmp_path / "x.csv", [], 2e6)
    (row,) = csv.DictReader((tmp_path / "x.csv").read_text().splitlines())
    assert (row["user"], row["time_s"], row["paths"]) == ("'=1+1", "0.001", "2")

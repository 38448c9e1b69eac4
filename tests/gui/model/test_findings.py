"""What the window concludes from the store of results."""

import csv

import pytest

from captures import InputError
from gui.model.activity import activity, user_summaries
from gui.model.exports import save_csv
from gui.model.log_filter import filtered
from testbed.results.log import to_row
from testbed.results.scorecard import scorecard_of
from testbed.results.store import DetectionStore
from testbed.search import Search
from testbed.signals import load_profile
from tests.results.test_store import PLAN, add
from tests.results.views.support import found


@pytest.fixture
def store():
    return DetectionStore(Search(load_profile("paper"), ("mf", "csa")), 2e6, 2.4e9)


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
    store.plan, store.complete = PLAN, True
    card = scorecard_of(store)
    assert (card.agreement, [one.score.detection_rate for one in card.scores]) == (0.25, [0.25, 0.75])
    counts = {one.user: (one.sent, list(one.links)) for one in user_summaries(store)}
    assert (counts["1"], counts["4"], counts["9"]) == ((10, ["mf", "csa"]), (10, []), (0, ["mf"]))
    assert (activity(store, 3e6, 4e6).users, activity(store, 3e6, 4e6).searched) == ((), False)


@pytest.mark.parametrize(("doppler_hz", "at_edge"), [(1500.0, False), (-2500.0, True), (3750.0, True)])
def test_a_link_at_the_limit_of_the_search_is_doubted(store, doppler_hz, at_edge):
    store.plan = PLAN
    add(store, [found(sample, doppler_hz=doppler_hz) for sample in (1000.0, 21_000.0)])
    assert activity(store, 0, 200_000).at_edge == at_edge


def test_a_frozen_store_stays_as_it_was(store):
    add(store, [found(1000.0)], 0, 20_000)
    frozen = store.frozen()
    add(store, [found(21_000.0)], 20_000)
    assert (len(frozen.log.rows), user_summaries(frozen)[0].links["mf"].bursts) == (1, 1)


def test_an_exported_name_stays_text_and_nothing_is_overwritten(tmp_path):
    save_csv(tmp_path / "x.csv", [to_row(found(2000.0, "=1+1"))])
    with pytest.raises(InputError, match="already exists"):
        save_csv(tmp_path / "x.csv", [])
    (row,) = csv.DictReader((tmp_path / "x.csv").read_text().splitlines())
    assert (row["user"], row["time_s"], row["paths"]) == ("'=1+1", "0.001", "2")

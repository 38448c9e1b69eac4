import gc
import tracemalloc
from datetime import UTC, datetime, timedelta
from pathlib import Path as File

import numpy as np
import pytest

from testbed.results.detections import Detection, Findings, Path
from testbed.results.events import Event
from testbed.results.history import EVENTS_OF_A_KIND, History

RATE = 1e6
MIDNIGHT = datetime(2030, 1, 1, tzinfo=UTC)


def burst(user, time_s, method="mf", snr_db=20.0):
    return Detection(user, time_s * RATE, time_s, 100.0, snr_db, method, (Path(time_s * RATE, 100.0, 0, 0),))


def search(history, start_s, stop_s, found=()):
    history.add(Findings(list(found), analysed=[range(round(start_s * RATE), round(stop_s * RATE))]))


def told(history):
    return [(event.kind, event.user, round(event.time_s, 1)) for event in history.events()]


@pytest.fixture
def history():
    return History(RATE, utc=lambda sample: MIDNIGHT + timedelta(seconds=sample / RATE))


def test_a_user_appears_and_vanishes_and_a_false_alarm_does_neither(history):
    for second in range(60):
        found = [burst("3", second + k / 10) for k in range(10) if 5 <= second < 20 or second >= 50]
        found += [burst("7", 8.5), burst("7", 8.500001, "csa")] * (second == 8)
        search(history, second, second + 1, found)
    assert told(history) == [
        ("appeared", "3", 5),
        ("heard once", "7", 8.5),
        ("vanished", "3", 19.9),
        ("appeared", "3", 50),
    ]
    assert history.present == ("3",) and history.events()[0].utc == MIDNIGHT + timedelta(seconds=5)


def test_nobody_vanishes_in_an_outage_or_between_slow_beacons(history):
    search(history, 0, 10, [burst("3", k / 10) for k in range(100)])
    history.add_loss(10_000_000, 500_000_000)
    found = [burst("3", 500 + k / 10) for k in range(1000)] + [burst("5", 500 + 20 * k) for k in range(5)]
    search(history, 500, 600, sorted(found, key=lambda one: one.sample))
    assert told(history) == [("appeared", "3", 0), ("samples lost", None, 10), ("appeared", "5", 500)]
    chronicle = history.chronicle()
    assert chronicle.lost.sum() * chronicle.step_s == pytest.approx(490)
    assert np.allclose((chronicle.lost + chronicle.analysed)[:-1], 1)


def test_an_event_leads_to_its_place_in_the_recording(history):
    for number, origin in enumerate((2e6, 3e6)):
        for written in (1e5, 1e6):
            history.add_recording(File(f"{number}.h5"), origin, origin + written)
    places = [history.recording_at(time_s) for time_s in (1, 2.5, 3.25, 4.5)]
    assert places == [None, (File("0.h5"), 0.5), (File("1.h5"), 0.25), None]


def test_a_day_takes_no_more_memory_than_its_morning_and_keeps_its_rare_events(history):
    def live_through(start_s, stop_s):
        for time_s in range(start_s, stop_s, 30):  # each user comes and goes, and the radio keeps overflowing
            user = str(time_s // 30 % 4)
            search(
                history, time_s, time_s + 29, [burst(user, time_s + k / 10, snr_db=int(user)) for k in (0, 1)]
            )
            history.add_loss(round((time_s + 29) * RATE), round((time_s + 30) * RATE))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    history.note(Event("radio lost", 1.0, "The receiver was lost."))
    tracemalloc.start()
    try:
        at_noon, at_midnight = live_through(0, 43_200), live_through(43_200, 86_400)
    finally:
        tracemalloc.stop()
    assert at_midnight < 1.1 * at_noon
    assert history.counts["samples lost"] == 2880 and len(history.events("samples lost")) == EVENTS_OF_A_KIND
    assert history.events()[0].kind == "radio lost"
    chronicle = history.chronicle()
    assert 300 <= len(chronicle.times_s) <= 600 and chronicle.lost.mean() == pytest.approx(1 / 30, rel=0.02)
    assert [(one.bursts.sum(), np.nanmean(one.snr_db)) for one in chronicle.users.values()] == [
        (1440, user) for user in range(4)
    ]

import time

import pytest

from captures import ArrayCapture
from testbed.pipeline import Setup
from testbed.simulation import simulate
from tests.pipeline.support import LONE, QUICK, Watched


@pytest.fixture
def capture():
    return ArrayCapture(simulate(LONE, 0.1).samples, 2e6)


def bursts(session):
    return [round(detection.time_s * 100) for detection in session.seen.detections]


def test_a_held_replay_pauses_at_its_end_and_plays_on_from_a_seek(capture):
    with Watched(Setup(capture, QUICK, hold=True)) as session:
        session.until(lambda: session.health().paused and len(bursts(session)) == 10)
        session.seek(130_000)
        session.until(lambda: session.health().position == 130_000)
        session.pause(False)
        session.until(lambda: len(bursts(session)) == 13)
    assert bursts(session) == [*range(10), 7, 8, 9]


def test_a_loop_repeats_the_chosen_span_until_it_is_switched_off(capture):
    with Watched(Setup(capture, QUICK, start_s=0.045, duration_s=0.02, loop=True, speed=1.0)) as session:
        session.until(lambda: len(bursts(session)) >= 6)
        session.set_loop(False)
        session.finish()
    assert bursts(session) == [5, 6] * (len(bursts(session)) // 2)


def test_a_paused_replay_gives_no_more_and_the_speed_can_change(capture):
    with Watched(Setup(capture, speed=0.1, loop=True)) as session:
        session.pause()
        session.until(lambda: session.health().paused)
        before = session.health().samples
        session.set_speed(None)
        time.sleep(0.3)
        assert session.health().samples <= before + 1.5 * 65_536  # the block that was under way
        session.pause(False)
        session.advance(20)
    assert session.error is None

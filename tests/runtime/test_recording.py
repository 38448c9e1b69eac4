import threading
from dataclasses import replace

import numpy as np
import pytest

from captures import CaptureWriter, StorageError, Tuning
from captures.support import disk
from testbed.runtime import RadioSettings, Record, Setup, recorder, stored_profile
from testbed.simulation import simulate
from tests.runtime.support import LONE, PAPER, QUICK, Watched, contents, finished

FREE = Setup("sim:", QUICK, scene=LONE, paced=False)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "air.h5"


def closed(session):
    return lambda: (status := session.health().recording) and not status.active


def test_a_recording_holds_samples_settings_detections_and_truth(path):
    session = finished(replace(FREE, duration_s=0.05, record=Record(path, notes="on the bench")))
    info, samples, detections, truth = contents(path)
    assert np.array_equal(samples, simulate(LONE, 0.05).samples)
    assert (detections, truth) == (session.seen.detections, session.seen.truth) and len(truth) == 5
    assert (info.notes, info.center_hz, info.extras["search"]["methods"]) == ("on the bench", 2.4e9, ["mf"])
    assert stored_profile(info) == PAPER and info.start_utc is not None
    assert info.analysed == (range(100_000),) and session.health().recording.unanalysed_s == 0


def test_a_stopped_recording_waits_for_its_last_detections(gate, path):
    with Watched(replace(FREE, cores=1, record=Record(path, max_duration_s=0.045))) as session:
        session.until(lambda: (status := session.health().recording) and status.duration_s == 0.045)
        assert not session.wait(0.7) and session.health().recording.active
        gate.set()
        session.finish()
    info, _, detections, _ = contents(path)
    assert len(detections) == 5 and info.analysed == (range(90_000),)


def test_a_recording_that_cannot_wait_any_longer_says_what_it_lacks(gate, path, monkeypatch):
    monkeypatch.setattr(recorder, "LAST_DETECTIONS_S", 0.05)
    with Watched(replace(FREE, cores=1, record=Record(path, max_duration_s=0.045))) as session:
        session.until(closed(session))
        gate.set()
    assert session.health().recording.unanalysed_s == 0.045 and contents(path)[0].analysed == ()


def test_pre_roll_keeps_the_time_before_record_was_pressed(path):
    with Watched(Setup("sim:", QUICK, scene=LONE, history_s=60)) as session:
        session.advance(0.3)
        pressed = session.health().position
        session.start_recording(Record(path, pre_roll_s=0.1025))
        session.until(lambda: session.health().recording)
        session.advance(0.04)
        session.stop_recording()
        session.until(closed(session))
        assert session.health().state == "running"
    info, samples, detections, truth = contents(path)
    origin = next(
        round(t.sample - truth[0].sample)
        for t in session.seen.truth
        if t.paths[0].phase_rad == truth[0].paths[0].phase_rad
    )
    stream = np.concatenate([block.samples for block in session.blocks.take()])
    assert (origin + 205_000) % 40_000 == 0 and origin + 205_000 >= pressed
    assert np.array_equal(samples, stream[origin : origin + info.samples]) and info.samples > 205_000
    assert [d.sample for d in detections[:5]] == pytest.approx([t.sample for t in truth[:5]], abs=1)


def test_recording_around_detections_keeps_the_true_indices(path):
    finished(replace(FREE, duration_s=0.1, record=Record(path, around_s=1.5e-3)))
    info, samples, detections, _ = contents(path)
    air = simulate(LONE, 0.1)
    assert len(info.segments) == len(detections) == 10 and info.samples < 70_000
    for segment, burst in zip(info.segments, air.truth, strict=True):
        assert segment.start == pytest.approx(max(burst.sample - 3000, 0), abs=2)
        assert segment.stop >= burst.sample + 510 + 3000
        assert np.array_equal(
            samples[segment.start : segment.stop], air.samples[segment.start : segment.stop]
        )


def test_recording_around_no_detections_leaves_no_file(path):
    silence = replace(LONE, active=0)
    session = finished(replace(FREE, scene=silence, duration_s=0.05, record=Record(path, around_s=0.001)))
    assert session.error is None and not path.exists()


def test_limits_end_the_recording_and_its_session(tmp_path):
    finished(replace(FREE, search=None, record=Record(tmp_path / "long.h5", max_duration_s=0.031)))
    finished(replace(FREE, search=None, record=Record(tmp_path / "big.h5", max_bytes=2e6)))
    assert contents(tmp_path / "long.h5")[0].samples == 62_000
    assert 1.6e6 < (tmp_path / "big.h5").stat().st_size <= 2e6


def test_a_retune_is_a_segment_of_the_recording(path):
    with Watched(Setup("sim:", record=Record(path))) as session:
        session.advance(0.02)
        session.set_radio(RadioSettings(2e6, 915e6, gain_db=20))
        session.until(lambda: any(block.tuning for block in session.blocks.take()))
    assert [segment.tuning for segment in contents(path)[0].segments] == [
        Tuning(2.4e9, 40),
        Tuning(915e6, 20),
    ]


@pytest.fixture
def small_disk(monkeypatch, path):
    monkeypatch.setattr(
        disk, "free_bytes", lambda _: 6_000_000 - (path.stat().st_size if path.exists() else 0)
    )


def test_a_full_disk_ends_the_session_with_the_recording_intact(small_disk, path):
    session = finished(replace(FREE, search=None, record=Record(path)))
    assert isinstance(session.error, StorageError)
    samples = contents(path)[1]
    assert len(samples) > 400_000 and np.array_equal(samples, simulate(LONE, len(samples) / 2e6).samples)


def test_a_full_disk_ends_only_a_recording_that_began_mid_run(small_disk, path):
    with Watched(replace(FREE, search=None)) as session:
        session.start_recording(Record(path))
        session.until(lambda: session.seen.errors)
        session.advance(0.1)
    assert isinstance(session.seen.errors[0], StorageError) and session.error is None


def test_a_stalled_disk_never_holds_up_a_live_source(monkeypatch, path):
    gate, write = threading.Event(), CaptureWriter.write
    monkeypatch.setattr(CaptureWriter, "write", lambda self, block: gate.wait(120) and write(self, block))
    monkeypatch.setattr(recorder, "_LIVE_QUEUE_SAMPLES", 80_000)
    with Watched(Setup("sim:", live=True, record=Record(path))) as session:
        session.advance(0.3)
        gate.set()
    health = session.health()
    assert 0 < health.recording.dropped_samples == health.samples - contents(path)[0].samples

import csv
from dataclasses import replace

import numpy as np
import pytest

from captures import InputError, StorageError, open_capture
from captures.store.parts import Part, parts_of
from captures.support import disk
from testbed.runtime import Record, Setup
from testbed.runtime.setup import parse_rotation
from testbed.simulation import simulate
from tests.runtime.support import LONE, QUICK, Watched, contents, finished

FREE = Setup("sim:", QUICK, scene=LONE, paced=False, cores=1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.h5"


def joined(path):
    """The samples, and the indices of detections and truth, from each part opened alone."""
    samples, found, truth = [], [], []
    for number, part in enumerate(parts_of(path), 1):
        info, own, detections, sent = contents(part)
        place = Part.of(info.extras)
        assert place.number == number and info.samples
        samples.append(own)
        found += [place.origin + row.sample for row in detections]
        truth += [place.origin + row.sample for row in sent]
    return np.concatenate(samples), found, truth


@pytest.mark.parametrize(("limit", "parts"), [({"rotate_s": 0.0101}, 25), ({"rotate_bytes": 1e6}, 3)])
def test_nothing_is_lost_at_a_boundary(path, limit, parts):
    session = finished(replace(FREE, duration_s=0.25, record=Record(path, **limit)))
    samples, found, truth = joined(path)
    assert np.array_equal(samples, simulate(LONE, 0.25).samples) and not path.exists()
    assert found == pytest.approx([row.sample for row in session.seen.detections], abs=1e-3)
    assert truth == pytest.approx([row.sample for row in session.seen.truth], abs=1e-3) and len(found) == 25
    status = session.health().recording
    assert (status.parts, status.duration_s, status.unanalysed_s) == (parts, 0.25, 0)
    assert all(part.stat().st_size <= 1e6 for part in parts_of(path))
    file, time_s = session.history.recording_at(0.2405)
    with open_capture(file) as last:
        assert last.info.start_utc.timestamp() + time_s == pytest.approx(
            session.history.utc(0.2405).timestamp(), abs=1e-5
        )


def test_parts_wait_for_receivers_that_are_late(gate, path):
    with Watched(replace(FREE, duration_s=0.1, record=Record(path, rotate_s=0.02))) as session:
        session.until(lambda: (status := session.health().recording) and status.parts == 5)
        gate.set()
        session.finish()
    assert [len(contents(part)[2]) for part in parts_of(path)] == [2] * 5


@pytest.mark.parametrize("kind", [{"around_s": 0.002}, {"compressed": True, "compression": 8}])
def test_other_kinds_of_recording_rotate_too(path, tmp_path, kind):
    whole = tmp_path / "whole.h5"
    for record in (Record(whole, **kind), Record(path, rotate_s=0.0333, **kind)):
        session = finished(replace(FREE, duration_s=0.1, record=record))
    assert joined(path)[1] == pytest.approx([row.sample for row in session.seen.detections], abs=1e-3)
    assert sum(contents(part)[0].samples for part in parts_of(path)) == contents(whole)[0].samples


def test_the_size_limit_is_for_all_the_parts(path):
    finished(replace(FREE, search=None, record=Record(path, max_bytes=2.5e6, rotate_bytes=1e6)))
    assert 2e6 < sum(part.stat().st_size for part in parts_of(path)) <= 2.5e6


def test_old_parts_are_never_joined_or_overwritten(path):
    (path.parent / "night-0007.h5").write_text("last night")
    session = finished(replace(FREE, record=Record(path, rotate_s=1)))
    assert "night-0007.h5 already exists" in str(session.error)


def test_a_full_disk_ends_the_recording_and_the_watching_goes_on(path, tmp_path, monkeypatch):
    def free_bytes(_):
        return 8_000_000 - sum(part.stat().st_size for part in parts_of(path))

    monkeypatch.setattr(disk, "free_bytes", free_bytes)
    log = tmp_path / "night.csv"
    session = finished(replace(FREE, duration_s=1.2, log=log, record=Record(path, rotate_s=0.2)))
    (error,), samples = session.seen.errors, joined(path)[0]
    assert isinstance(error, StorageError) and session.error is None
    assert len(samples) > 400_000 and np.array_equal(samples, simulate(LONE, len(samples) / 2e6).samples)
    assert session.health().recording.failure and session.history.counts["recording failed"] == 1
    assert len(list(csv.DictReader(log.read_text().splitlines()))) == 120


def test_a_rotation_is_a_time_or_a_size():
    given = ["1h", "10min", "2GB", "500M", 90]
    wanted = [(3600, None), (600, None), (None, 2e9), (None, 5e8), (90, None)]
    assert list(map(parse_rotation, given)) == wanted
    for text in ("5m", "daily", "2GHz"):
        with pytest.raises(InputError, match="takes a time"):
            parse_rotation(text)

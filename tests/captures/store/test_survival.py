import resource
import subprocess
import time

import h5py
import numpy as np
import pytest

from captures import Block, CaptureWriter, InputError, StorageError, open_capture, recover
from captures.support import disk
from tests.captures import recorder
from tests.captures.specimens import IQ, info_of, read_all, specimen


@pytest.mark.parametrize("seed", range(3))
def test_a_kill_loses_under_a_second_and_recover_frees_the_file(tmp_path, seed):
    path = tmp_path / "x.h5"
    reached = recorder.kill_after(path, np.random.default_rng(seed).uniform(0.05, 0.3))
    kept = recorder.check(path)
    assert reached - min(kept) < recorder.RATE_HZ
    assert "testbed recover" in info_of(path).warnings[0]
    original = path.read_bytes()
    copy = recover(path)
    assert (copy.name, recorder.check(copy), info_of(copy).warnings) == ("x.recovered.h5", kept, ())
    assert path.read_bytes() == original
    with h5py.File(copy) as file:
        assert len(file["samples"]) == info_of(path).samples


def test_a_refused_write_stops_the_recording_cleanly(tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000, 5_000_000))

    with recorder.start(tmp_path / "x.h5", preexec_fn=limit_file_size, stderr=subprocess.PIPE) as process:
        _, errors = process.communicate(timeout=60)
    info = info_of(tmp_path / "x.h5")
    assert (
        process.returncode == 1 and errors.count("\n") == 1 and f"{info.samples:,} samples are kept" in errors
    )
    assert min(recorder.check(tmp_path / "x.h5")) > 900_000 and not info.warnings


def test_a_full_disk_stops_the_recording_cleanly(tmp_path, monkeypatch):
    path = tmp_path / "x.h5"
    monkeypatch.setattr(
        disk, "free_bytes", lambda folder: 6_000_000 - (path.stat().st_size if path.exists() else 0)
    )
    with pytest.raises(StorageError, match="too full"):
        recorder.record(path, paced=False)
    assert min(recorder.check(path)) > 800_000 and not info_of(path).warnings


def test_a_disk_that_is_full_from_the_start_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "free_bytes", lambda folder: 1000)
    with pytest.raises(StorageError, match="too full"):
        CaptureWriter(tmp_path / "x.h5", sample_rate_hz=1)
    assert not list(tmp_path.iterdir())


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_samples_before_a_radio_falls_silent_are_flushed_unasked(tmp_path):
    with CaptureWriter(tmp_path / "x.h5", sample_rate_hz=1e6) as writer, open_capture(writer.path) as capture:
        assert capture.info.samples == 0
        writer.write(Block(IQ, 0))
        wait_for(lambda: capture.refresh() or capture.info.samples)
        assert np.array_equal(capture.read(0, 600), IQ)


def test_a_failure_while_flushing_unasked_reaches_the_caller(tmp_path, monkeypatch):
    writer = CaptureWriter(tmp_path / "x.h5", sample_rate_hz=1e6)
    monkeypatch.setattr(disk, "free_bytes", lambda folder: 0)
    writer.write(Block(IQ, 0))
    wait_for(lambda: writer.samples == 0)
    with pytest.raises(StorageError, match="too full"):
        writer.close()


def test_two_readers_follow_another_process_as_it_records(tmp_path):
    path = tmp_path / "x.h5"
    with recorder.start(path, paced=True) as process:
        try:
            process.stdout.readline()
            with open_capture(path) as first, open_capture(path) as second:
                for capture in (first, second, first):
                    seen = capture.info.stop
                    wait_for(lambda capture=capture, seen=seen: capture.refresh() or capture.info.stop > seen)
                    last = capture.info.stop - 1000
                    assert np.array_equal(capture.read(last, 1000), recorder.signal(last, 1000))
                assert recorder.check(path)[0] >= first.info.stop
        finally:
            process.kill()


def test_recover_saves_the_start_of_a_truncated_copy(tmp_path):
    path, samples = tmp_path / "x.h5", recorder.signal(0, 500_000)
    with CaptureWriter(path, sample_rate_hz=1e5) as writer:
        for start in range(0, len(samples), 10_000):
            writer.write(Block(samples[start : start + 10_000], start))
            writer.add_records("detections", [{"sample": start, "padding": "x" * 1000}])
    path.write_bytes(path.read_bytes()[:1_200_000])
    with pytest.raises(InputError, match=r"truncated.*testbed recover"):
        open_capture(path)
    saved = read_all(recover(path))
    assert len(saved) > 200_000 and np.array_equal(saved, samples[: len(saved)])


def test_recover_makes_no_copy_when_nothing_survives(tmp_path):
    path = tmp_path / "x.h5"
    with CaptureWriter(path, sample_rate_hz=1e5) as writer:
        writer.write(Block(recorder.signal(0, 10_000), 0))
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match="No samples survive"):
        recover(path)
    assert list(tmp_path.iterdir()) == [path]


def test_recover_refuses_foreign_files_and_overwrites_nothing(tmp_path):
    for name in ("foreign.hdf5", "x.wav"):
        with pytest.raises(InputError, match="not a capture that the testbed recorded"):
            recover(specimen(tmp_path, name))
    path = specimen(tmp_path, "killed.h5")
    with pytest.raises(InputError, match="already exists"):
        recover(path, path)
    assert np.array_equal(read_all(path), IQ)

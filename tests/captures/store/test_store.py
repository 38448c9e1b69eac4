from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from captures import Block, CaptureWriter, InputError, Segment, StorageError, Tuning, open_capture
from tests.captures.specimens import IQ, info_of, read_all, spans, specimen

TWELVE_BITS = np.arange(-2048, 2048) / 2048
SIGNED = np.arange(-128, 128) / 128
UNSIGNED = (np.arange(256) - 127.5) / 128


@pytest.mark.parametrize(
    ("format", "samples", "stored"),
    [
        ("cs16", TWELVE_BITS + 1j * TWELVE_BITS[::-1], "int16"),
        ("cs8", SIGNED + 1j * SIGNED[::-1], "int8"),
        ("cu8", UNSIGNED + 1j * UNSIGNED[::-1], "uint8"),
        ("rs8", SIGNED, "int8"),
        ("rs16", TWELVE_BITS, "int16"),
        ("rf32", IQ.real * 999, "float32"),
        ("cf32", IQ / 3, "float32"),
    ],
)
def test_samples_keep_their_own_width_exactly(tmp_path, format, samples, stored):
    samples = samples.astype(np.complex64)
    with CaptureWriter(tmp_path / "x.h5", sample_rate_hz=1e6, sample_format=format) as writer:
        writer.write(Block(samples, 0))
    assert np.array_equal(read_all(writer.path), samples)
    with h5py.File(writer.path) as file:
        assert file["samples"].dtype == stored


@pytest.mark.parametrize("format", ["cs8", "cs16", "cs32"])
def test_samples_beyond_full_scale_clip_and_never_wrap(tmp_path, format):
    with CaptureWriter(tmp_path / "x.h5", sample_rate_hz=1e6, sample_format=format) as writer:
        writer.write(Block(np.array([1 - 1j, 3e38 - 7j], np.complex64), 0))
    np.testing.assert_allclose(read_all(writer.path), [1 - 1j] * 2, atol=0.01)


def test_a_capture_describes_itself(tmp_path):
    facts = {
        "sample_rate_hz": 2.5e6,
        "device": "pluto:usb:1.4.5",
        "notes": "Señal\n" * 20_000,
        "extras": {"profile": {"template": list(range(500_000))}},
        "start_utc": datetime(2025, 1, 2, 3, 4, 5, 678, UTC),
    }
    with CaptureWriter(tmp_path / "x_915MHz.h5", tuning=Tuning(None, 0.0), **facts) as writer:
        writer.add_records("truth", [{"user": "é", "sample": np.float32(1.5)}])
        writer.add_records("detections", ({"sample": number, "pad": "x" * 999} for number in range(2500)))
    with open_capture(writer.path) as capture:
        assert {name: getattr(capture.info, name) for name in facts} == facts
        assert (capture.info.center_hz, capture.info.gain_db, capture.info.samples) == (None, 0, 0)
        assert list(capture.records("truth")) == [{"user": "é", "sample": 1.5}]
        assert [row["sample"] for row in capture.records("detections")] == list(range(2500))
    assert writer.size_bytes == writer.path.stat().st_size


def test_gaps_and_retunes_come_back_as_they_went_in(tmp_path):
    first, second, far = Tuning(1e9, 10), Tuning(2e9, 10), 1 << 40
    with CaptureWriter(tmp_path / "x.h5", sample_rate_hz=1e6, tuning=first) as writer:
        writer.write(Block(IQ[:100], 5000))
        writer.flush()
        writer.write(Block(IQ[100:200], 5100))
        writer.write(Block(IQ[200:300], 5200, gap=True))
        writer.write(Block(IQ[:0], 5300, True, second))
        writer.write(Block(IQ[300:400], 5300))
        writer.flush()
        writer.write(Block(IQ[400:], 5000 + far))
    with open_capture(writer.path) as capture:
        assert capture.info.segments == (
            Segment(0, 200, first),
            Segment(200, 100, first),
            Segment(300, 100, second),
            Segment(far, 200, second),
        )
        marks = [(block.start, block.gap, block.tuning) for block in capture.blocks()]
        assert marks == [(0, False, None), (200, True, None), (300, True, second), (far, True, None)]
        assert next(capture.blocks(350)).tuning == second
        assert np.array_equal(capture.read(far - 1, 3), [0, IQ[400], IQ[401]])
    assert writer.samples == 600


@pytest.mark.parametrize(("origin", "expected"), [(0, (1000, 600)), (1100, (0, 500))])
def test_indices_count_from_the_origin(tmp_path, origin, expected):
    with CaptureWriter(tmp_path / "x.h5", sample_rate_hz=1e6, origin=origin) as writer:
        writer.write(Block(IQ, 1000))
    assert spans(info_of(writer.path)) == [expected]
    assert np.array_equal(read_all(writer.path)[-500:], IQ[100:])


def test_bad_blocks_are_refused_and_the_rest_is_kept(tmp_path):
    with CaptureWriter(tmp_path / "x.h5", sample_rate_hz=1e6) as writer:
        writer.write(Block(IQ, 0))
        with pytest.raises(InputError, match="goes back"):
            writer.write(Block(IQ, 599))
        with pytest.raises(InputError, match="Sample 601 "):
            writer.write(Block(np.array([0, np.nan], np.complex64), 600))
    with pytest.raises(StorageError, match="closed"):
        writer.write(Block(IQ, 600))
    assert np.array_equal(read_all(writer.path), IQ)


def test_nothing_is_overwritten(tmp_path):
    taken, dangling = specimen(tmp_path, "store.h5"), tmp_path / "link.h5"
    dangling.symlink_to(tmp_path / "elsewhere")
    for path, message in [
        (taken, "already exists"),
        (dangling, "already exists"),
        (taken / "x.h5", "folder"),
    ]:
        with pytest.raises(InputError, match=message):
            CaptureWriter(path, sample_rate_hz=1e6)
    assert np.array_equal(read_all(taken), IQ) and set(tmp_path.iterdir()) == {taken, dangling}


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    path = specimen(tmp_path, "store.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match=r"version 4.*Upgrade"):
        open_capture(path)


def test_what_a_kill_leaves_beyond_the_index_is_ignored(tmp_path):
    path = specimen(tmp_path, "store.h5")
    with h5py.File(path, "r+") as file:
        file["samples"].resize(900, axis=0)
        file["segments"].resize(3, axis=0)
        end = len(file["detections"])
        file["detections"].resize(end + 50, axis=0)
        file["detections"][end : end + 5] = list(b'{"use')
    with open_capture(path) as capture:
        assert spans(capture.info) == [(0, 600)] and len(list(capture.records("detections"))) == 20

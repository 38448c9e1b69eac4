"""`recover` on a store whose first bytes are lost."""

from pathlib import Path

import numpy as np
import pytest

from captures import Block, CaptureWriter, InputError, Reading, Tuning, open_capture, recover
from captures.store import layout
from tests.captures.damage import damaged_copy
from tests.captures.specimens import IQ, info_of, read_all, specimen

RELEASED = Path(__file__).parents[1] / "data" / "version1.h5"


def zeroed(folder, source, first, stop):
    data = bytearray(source.read_bytes())
    data[first:stop] = bytes(stop - first)
    (folder / "lost.h5").write_bytes(data)
    return folder / "lost.h5"


@pytest.mark.parametrize(("first", "stop"), [(0, 8), (0, 48), (12, 40)])
def test_a_lost_superblock_costs_nothing(tmp_path, first, stop):
    path = zeroed(tmp_path, RELEASED, first, stop)
    with pytest.raises(InputError, match="testbed recover"):
        open_capture(path)
    with open_capture(recover(path)) as copy, open_capture(RELEASED) as whole:
        assert (copy.info.notes, copy.info.extras) == (whole.info.notes, whole.info.extras)
        assert list(copy.records("detections")) == list(whole.records("detections"))
    assert np.array_equal(read_all(copy.path), read_all(RELEASED))


@pytest.mark.parametrize(("first", "stop"), [(0, 64), (0, 512), (100, 2000), (0, 4096)])
def test_a_lost_header_does_not_cost_the_samples(tmp_path, caplog, first, stop):
    copy = recover(zeroed(tmp_path, RELEASED, first, stop))
    assert np.array_equal(read_all(copy), read_all(RELEASED))
    info, whole = info_of(copy), info_of(RELEASED)
    for name in ("sample_rate_hz", "segments", "start_utc", "device"):
        assert getattr(info, name) == getattr(whole, name)
    assert info.extras == (whole.extras if stop < 2048 else {}) and "are not saved" in caplog.text


def test_what_the_header_has_lost_is_asked_for(tmp_path):
    path = zeroed(tmp_path, RELEASED, 0, 6192)
    with pytest.raises(InputError, match="`format`"):
        recover(path)
    with pytest.raises(InputError, match="`sample_rate_hz`"):
        recover(path, reading=Reading("cs16"))
    assert np.array_equal(read_all(recover(path, reading=Reading("cs16", 1e6))), read_all(RELEASED))


def test_every_level_of_the_index_is_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_SAMPLE_BYTES", 4096)
    with CaptureWriter(
        tmp_path / "x.h5", sample_rate_hz=1e5, sample_format="cf32", tuning=Tuning(1e9)
    ) as writer:
        for start in (0, 200_000):
            writer.write(Block(np.tile(IQ, 250), start))
            writer.add_records("detections", [{"user": "3"}] * 50)
    assert np.array_equal(
        read_all(recover(zeroed(tmp_path, tmp_path / "x.h5", 0, 512), reading=Reading(sample_rate_hz=1e5))),
        read_all(tmp_path / "x.h5"),
    )


def test_any_damage_gives_a_copy_or_a_clear_error(tmp_path):
    data, rng, recovered = specimen(tmp_path, "store.h5").read_bytes(), np.random.default_rng(5), 0
    for number in range(15):
        (tmp_path / "x.h5").write_bytes(damaged_copy(bytes(8) + data[8:], rng))
        try:
            recovered += info_of(recover(tmp_path / "x.h5", tmp_path / f"{number}.h5")).samples == 600
        except InputError as error:
            assert "x.h5" in str(error)
    assert recovered >= 8

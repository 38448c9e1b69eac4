"""Compressed files, archives and standard input."""

import bz2
import gzip
import io
import lzma
import os
import sys
import threading
import tracemalloc

import numpy as np
import pytest

from captures import InputError, MissingSettingError, Reading, open_capture
from captures.formats import unpacking
from tests.captures.specimens import (
    IQ,
    PAIRS,
    archive_bytes,
    info_of,
    read_all,
    sigmf_pair,
    specimen,
    table_text,
)

DATA = PAIRS.tobytes()


@pytest.mark.parametrize(
    "name", ["x.wav", "x.flac", "x.npz", "v7.mat", "v73.mat", "store.h5", "x.sdriq", "x.csv"]
)
@pytest.mark.parametrize("mode", ["zip", "w:bz2"])
def test_any_format_is_read_inside_an_archive_of_any_name(tmp_path, name, mode):
    files = {
        "README.txt": b"Hello",
        "__MACOSX/._x.wav": b"?",
        f"a/{name}": specimen(tmp_path, name).read_bytes(),
    }
    (tmp_path / "download.bin").write_bytes(archive_bytes(mode, files))
    assert np.array_equal(read_all(tmp_path / "download.bin"), IQ)


def test_the_names_inside_and_outside_both_count(tmp_path):
    with (
        (tmp_path / "take_2Msps.gz").open("wb") as file,
        gzip.GzipFile("first.cs16", "wb", fileobj=file) as packed,
    ):
        packed.write(DATA)
    info = info_of(tmp_path / "take_2Msps.gz")
    assert (info.sample_format, info.sample_rate_hz, info.container) == ("cs16", 2e6, "raw IQ, in gzip")
    (tmp_path / "x.coco").write_bytes(archive_bytes("w:bz2", {"tmp/tmpab12": IQ.tobytes()}))
    assert np.array_equal(read_all(tmp_path / "x.coco"), IQ)


def test_format_applies_to_the_content_with_a_warning(tmp_path):
    (tmp_path / "x.dat").write_bytes(gzip.compress(DATA[:1001]) + gzip.compress(DATA[1001:]))
    assert np.array_equal(read_all(tmp_path / "x.dat", format="cs16"), IQ)
    assert "packed with gzip" in info_of(tmp_path / "x.dat", format="cs16").warnings[0]


def test_several_recordings_are_listed_and_chosen_with_dataset(tmp_path):
    np.savez(tmp_path / "two.npz", a=IQ, b=-IQ)
    files = {"a.cs16": DATA, "in/b.npz": (tmp_path / "two.npz").read_bytes(), "notes.txt": b"Hello"}
    (tmp_path / "x.tar").write_bytes(archive_bytes("w", files))
    with pytest.raises(MissingSettingError) as caught:
        open_capture(tmp_path / "x.tar")
    assert caught.value.choices == ("a.cs16", "in/b.npz")
    assert np.array_equal(read_all(tmp_path / "x.tar", dataset="a.cs16"), IQ)
    with pytest.raises(MissingSettingError) as caught:
        info_of(tmp_path / "x.tar", dataset="b.npz")
    assert caught.value.choices == ("in/b.npz/a", "in/b.npz/b")
    assert np.array_equal(read_all(tmp_path / "x.tar", dataset="in/b.npz/b"), -IQ)


def test_either_half_of_a_sigmf_pair_finds_the_other_when_the_data_is_compressed(tmp_path):
    meta = sigmf_pair(tmp_path)
    (tmp_path / "x.sigmf-data").unlink()
    (tmp_path / "x.sigmf-data.xz").write_bytes(lzma.compress(DATA, preset=0))
    assert np.array_equal(read_all(meta), IQ) and np.array_equal(read_all(tmp_path / "x.sigmf-data.xz"), IQ)


def test_a_stream_that_was_cut_off_gives_what_it_has(tmp_path):
    (tmp_path / "x.cs16.gz").write_bytes(gzip.compress(DATA)[:2000])
    samples = read_all(tmp_path / "x.cs16.gz")
    assert len(samples) > 450 and np.array_equal(samples, IQ[: len(samples)])
    assert "truncated" in info_of(tmp_path / "x.cs16.gz").warnings[-1]


@pytest.mark.parametrize("name", ["x.cs16.gz", "x.cs16.xz", "x.zip"])
def test_altered_samples_fail_the_checksum(tmp_path, name):
    data = bytearray(specimen(tmp_path, name).read_bytes())
    data[1200] ^= 1
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        open_capture(tmp_path / name)


def test_bombs_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "ALWAYS_UNPACKED_BYTES", 1 << 20)
    (tmp_path / "x.cs8.bz2").write_bytes(bz2.compress(bytes(3 << 20)))
    with pytest.raises(InputError, match="the limit"):
        open_capture(tmp_path / "x.cs8.bz2")
    data = DATA
    for _ in range(5):
        data = gzip.compress(data)
    (tmp_path / "x.gz").write_bytes(data)
    with pytest.raises(InputError, match="more than 4 times"):
        open_capture(tmp_path / "x.gz")


def test_a_long_stream_is_read_anywhere_in_little_memory(tmp_path):
    (tmp_path / "x.cs16.gz").write_bytes(gzip.compress(DATA * 500, 1) * 40)
    tracemalloc.start()
    with open_capture(tmp_path / "x.cs16.gz") as capture:
        assert sum(len(block.samples) for block in capture.blocks()) == 600 * 20_000
        for repetition in (9000, 437, 5000, 1, 19_999):
            assert np.array_equal(capture.read(600 * repetition, 600), IQ)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 16 << 20


@pytest.fixture
def pipe(monkeypatch):
    """The writing end of standard input."""
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", buffering=0) as writer:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield writer


def test_standard_input_is_read_as_it_comes_and_can_be_cancelled(pipe):
    pipe.write((DATA * 3)[:4801])
    with open_capture("-", Reading("cs16")) as capture:
        blocks = capture.blocks()
        assert np.array_equal(np.concatenate([next(blocks).samples for _ in range(2)]), np.tile(IQ, 2))
        pipe.write(DATA[1:])
        later = next(blocks)
        assert (later.start, later.gap) == (1200, False) and np.array_equal(later.samples, IQ)
        threading.Timer(0.01, capture.cancel).start()
        assert next(blocks, None) is None and capture.info.samples == 1800
        with pytest.raises(InputError, match="only once"):
            capture.read(0, 1)


def piped(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_stream_takes_the_flags_of_a_file_and_skips_bad_samples(monkeypatch, caplog, pack):
    samples = np.tile(IQ, 4) * 2048
    samples[700:900], samples[1000] = np.nan, 1e12
    piped(monkeypatch, pack(bytes(5001) + samples.tobytes() + b"x"))
    with open_capture("-", Reading("cf32", invert=True, full_scale=2048, header_bytes=5001)) as capture:
        blocks = list(capture.blocks(100))
    assert [block.start for block in blocks if block.gap] == [900]
    expected = np.where(np.arange(2400) == 1000, 0, np.tile(IQ, 4).conj())
    assert np.array_equal(
        np.concatenate([b.samples for b in blocks]), np.r_[expected[100:700], expected[900:]]
    )
    assert "from sample 700" in caplog.text and "cut off" in caplog.text


@pytest.mark.parametrize("name", ["x.wav", "x.npy", "x.csv", "x.csv.bz2", "x.zip", "meta.dat"])
def test_other_formats_on_standard_input_are_known_by_content(tmp_path, monkeypatch, name):
    piped(monkeypatch, specimen(tmp_path, name).read_bytes())
    assert np.array_equal(read_all("-"), IQ)


def test_standard_input_that_is_untyped_or_empty_is_refused(monkeypatch):
    piped(monkeypatch, DATA)
    with pytest.raises(MissingSettingError, match="`format`"):
        open_capture("-", seekable=True)
    piped(monkeypatch, b"")
    with pytest.raises(InputError, match="standard input is empty"):
        open_capture("-", Reading("cu8"))


def test_a_long_table_is_read_in_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("captures.formats.readers._table_rows.PAGE_BYTES", 1 << 13)
    (tmp_path / "x.csv").write_text(table_text(row="{0.real:.3f},{0.imag:.3f}") * 100)
    tracemalloc.start()
    with open_capture(tmp_path / "x.csv") as capture:
        held_bytes = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert capture.read(600 * 99, 600) == pytest.approx(IQ, abs=1e-3)
    assert held_bytes < 300_000  # the samples take 960,000

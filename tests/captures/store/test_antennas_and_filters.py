"""Format version 3: what is written comes back, also after a kill or damage, and through other formats."""

import io
import sys

import h5py
import numpy as np
import pytest
from scipy.signal import lfilter

from captures import (
    IDENTITY,
    ArrayCapture,
    Block,
    CaptureWriter,
    InputError,
    Reading,
    Sampler,
    convert,
    open_capture,
    recover,
)
from captures.store import layout
from tests.captures.specimens import info_of, spans

RANDOM = np.random.default_rng(3)
X = (RANDOM.integers(-2000, 2000, (3, 40_000)) / 32768).astype(np.float32).view(np.complex64)
TAPS = [0.5, 1.0, 0.25, -0.125, 0.25]
FILTER = Sampler.of_filter(TAPS, 4)
BLOCKS = Sampler.of_blocks(np.linalg.qr(RANDOM.standard_normal((32, 8)))[0])
SPANS = [(0, 8000), (12_000, 8000)]
GAINS = [{"sample": 12_100.5, "paths": [{"sample": 12_100.5, "gains": [[0, 1], [2, 3], [4, 5]]}]}]


def written(path, sampler, antennas=3, killed=None):
    """Returns what should come back. A radio's filter has measured its blocks, and they share steps."""
    numbers = sampler.measure(X[:antennas])
    source = IDENTITY if sampler.is_blocks else sampler
    whole = Block(X[:antennas] if sampler.is_blocks else numbers, 0, sampler=source)
    extras = {"array": [{"position": k / 2} for k in range(antennas)]}
    with CaptureWriter(path, sample_rate_hz=2e6, sampler=sampler, antennas=antennas, extras=extras) as writer:
        for first, length in SPANS:
            for start in range(first, first + length, 999):
                writer.write(whole.between(start, min(start + 999, first + length)))
        writer.add_records("detections", GAINS)
        writer.flush()
        if killed:
            killed.write_bytes(path.read_bytes()[: writer.size_bytes])
    ratio = sampler.compression
    return np.hstack([numbers[:, first // ratio : (first + length) // ratio] for first, length in SPANS])


def holds(path, expected, **reading):
    with open_capture(path, Reading(**reading)) as capture:
        numbers = np.hstack([block.measurements for block in capture.blocks()])
    return numbers.shape == expected.shape and np.allclose(numbers, expected, rtol=0, atol=3e-5)


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize(("sampler", "oldest"), [(IDENTITY, 1), (BLOCKS, 2), (FILTER, 3)])
def test_each_kind_comes_back_from_the_oldest_version_that_holds_it(tmp_path, sampler, oldest, antennas):
    expected = written(path := tmp_path / "x.h5", sampler, antennas, killed := tmp_path / "killed.h5")
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == (oldest if antennas == 1 else 3)
        assert sampler.is_blocks or file["samples"].nbytes == 4 * expected.size
    (headless := tmp_path / "headless.h5").write_bytes(bytes(48) + path.read_bytes()[48:])
    for copy in (path, killed, recover(killed), recover(headless)):
        info = info_of(copy)
        assert holds(copy, expected) and (info.sampler, spans(info)) == (sampler, SPANS)
    assert holds(path, expected[-1:], row=antennas - 1)


@pytest.mark.parametrize("sampler", [IDENTITY, FILTER])
def test_a_lost_header_does_not_cost_the_antennas(tmp_path, monkeypatch, caplog, sampler):
    monkeypatch.setattr(layout, "CHUNK_SAMPLE_BYTES", 16_384)
    monkeypatch.setattr(layout, "CHUNK_FOLDED_BYTES", 4096)
    expected = written(path := tmp_path / "x.h5", sampler)
    path.write_bytes(bytes(512) + path.read_bytes()[512:])
    info = info_of(copy := recover(path), sampler=sampler)
    assert holds(copy, expected) and (spans(info), info.sample_rate_hz) == (SPANS, 2e6)
    assert ("`radio_compression=4`" in caplog.text) == (sampler is FILTER)


@pytest.mark.parametrize("name", ["y.h5", "y.sigmf"])
@pytest.mark.parametrize("sampler", [IDENTITY, FILTER])
def test_our_own_formats_carry_the_antennas_chosen_and_the_filter(tmp_path, name, sampler):
    expected = written(tmp_path / "x.h5", sampler)
    with open_capture(tmp_path / "x.h5", Reading(antennas="2,0")) as capture:
        assert not convert(capture, tmp_path / name, start=400)
    assert holds(tmp_path / name, expected[[2, 0], 400 // sampler.hop :])
    with open_capture(tmp_path / name) as copy:
        info, (found,) = copy.info, copy.records("detections")
    assert (info.sampler, info.sample_rate_hz, spans(info)) == (sampler, 2e6, [(0, 7600), (11_600, 8000)])
    assert found["paths"] == [{"sample": 11_700.5, "gains": [[4, 5], [0, 1]]}]
    assert info.extras["array"] == [{"position": 1}, {"position": 0}]


@pytest.mark.parametrize("name", ["y.npy", "y.mat", "y.wav", "y.cs16"])
def test_other_formats_carry_the_antennas_and_say_that_the_filter_is_lost(tmp_path, name):
    expected = written(tmp_path / "x.h5", FILTER)
    with open_capture(tmp_path / "x.h5") as capture:
        assert "`radio_compression=4`" in " ".join(convert(capture, tmp_path / name, stop=8000))
    told = {"interleaved": 3} if name == "y.cs16" else {"antennas": "all"}
    assert holds(tmp_path / name, expected[:, :2000], **told)
    assert info_of(tmp_path / name, sampler=FILTER, **told).sample_rate_hz in (2e6, None)


@pytest.mark.parametrize("source", ["array", "file", "pipe"])
def test_another_undersamplers_output_has_the_indices_of_its_input(tmp_path, monkeypatch, source):
    folded = lfilter(TAPS, 1, X)[:, ::4].astype(np.complex64)
    folded[:, 1000:1100] = np.nan
    folded.T.tofile(tmp_path / "x.cf32")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(folded.T.tobytes())))
    reading = Reading("cf32", 2e6, antennas=[1, 2], interleaved=3, sampler=FILTER)
    opened = {
        "array": lambda: ArrayCapture(folded, reading=reading),
        "file": lambda: open_capture(tmp_path / "x.cf32", reading),
        "pipe": lambda: open_capture("-", reading),
    }
    with opened[source]() as capture:
        before, after = capture.blocks(1001)
        assert (capture.info.stop, capture.info.sample_rate_hz) == (20_000, 2e6)
    assert (before.start, before.stop, after.start, after.gap) == (1001, 4000, 4400, True)
    assert np.allclose(before.measurements, FILTER.measure(X[1:])[:, 250:1000], atol=1e-6)


def test_a_stream_cannot_change_its_antennas_or_be_folded_twice(tmp_path):
    with (
        CaptureWriter(tmp_path / "x.h5", sample_rate_hz=2e6) as writer,
        pytest.raises(InputError, match="cannot change"),
    ):
        writer.write(Block(X, 0))
    written(tmp_path / "y.h5", FILTER)
    with pytest.raises(InputError, match="Leave out `radio_compression`"):
        open_capture(tmp_path / "y.h5", Reading(sampler=Sampler.of_filter([1], 2)))

"""Full scale, bad samples, and types that do not fit the bytes."""

import json

import numpy as np
import pytest

from captures import ArrayCapture, InputError, Reading, convert, open_capture
from tests.captures.specimens import IQ, PAIRS, info_of, read_all, sigmf_pair

NOISE = (np.random.default_rng(3).normal(0, 0.02, (20_000, 2)) @ [1, 1j]).astype(np.complex64)
COUNTS = PAIRS >> 4
SCALED = COUNTS @ [1, 1j] / 2048


def test_full_scale_comes_from_the_format_or_the_flag(tmp_path, caplog):
    COUNTS.tofile(tmp_path / "x.sc16q11")
    COUNTS.tofile(tmp_path / "x.bin")
    np.save(tmp_path / "x.npy", SCALED * 2048)
    meta = sigmf_pair(tmp_path, (COUNTS.astype("<i4") << 12).tobytes(), datatype="ci32_le")
    fields = json.loads(meta.read_text())
    meta.write_text(json.dumps(fields | {"global": fields["global"] | {"sdrangel:rx_bits": 24}}))
    for name, reading, origin in [
        ("x.sc16q11", {}, "the type sc16q11"),
        ("x.bin", {"format": "sc16q11"}, "the type sc16q11"),
        ("x.bin", {"format": "cs16", "full_scale": 2048}, "`full_scale`"),
        ("x.npy", {"full_scale": 2048}, "`full_scale`"),
        ("x.sigmf-meta", {}, "its sdrangel:rx_bits"),
    ]:
        assert np.array_equal(read_all(tmp_path / name, **reading), SCALED)
        assert info_of(tmp_path / name, **reading).origins["full_scale"] == origin
    assert np.array_equal(read_all(tmp_path / "x.sc16q11", full_scale=1024), 2 * SCALED)
    assert not caplog.text


def test_converting_keeps_the_scale_and_clips_nothing(tmp_path):
    PAIRS.tofile(tmp_path / "x.cs16")
    with open_capture(tmp_path / "x.cs16", Reading(sample_rate_hz=1e6, full_scale=16384)) as capture:
        assert not convert(capture, tmp_path / "y.h5")
    assert np.array_equal(read_all(tmp_path / "y.h5"), 2 * IQ)


@pytest.mark.parametrize(("gain", "full_scale", "told"), [(2048, None, "Give"), (1, 2048, "Leave out")])
def test_floats_at_the_wrong_scale_name_the_flag_once(caplog, gain, full_scale, told):
    with ArrayCapture(np.tile(IQ, 9) * gain / 2, reading=Reading(full_scale=full_scale)) as capture:
        assert len(list(capture.blocks(size=1000))) == 6
    assert caplog.text.count(f"{told} `full_scale`") == 1 and not capture.info.bad_spans


@pytest.mark.parametrize(
    "reading", [{"full_scale": 0}, {"full_scale": np.nan}, {"header_bytes": -1}, {"row": "some"}]
)
def test_a_wrong_way_of_reading_is_refused(reading):
    with pytest.raises(InputError, match="must be"):
        Reading(**reading)


@pytest.mark.parametrize("array", [IQ.reshape(3, 200), IQ.reshape(3, 200).T, PAIRS.reshape(6, 100, 2)])
def test_rows_that_are_buffers_are_joined(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    with open_capture(tmp_path / "x.npy", Reading(row="all")) as capture:
        assert np.array_equal(capture.read(150, 450), IQ[150:]) and len(capture.info.segments) == 1


def test_buffers_of_several_channels_are_not_joined(tmp_path):
    np.save(tmp_path / "x.npy", IQ.reshape(3, 2, 100))
    with pytest.raises(InputError, match="would mix channels"):
        read_all(tmp_path / "x.npy", row="all")


@pytest.mark.parametrize("size", [100, 4096, 1 << 16])
def test_bad_samples_cost_only_themselves(caplog, size):
    samples, spans = NOISE.copy(), ((0, 200), (4095, 4097), (7000, 7001), (9000, 9300), (19_999, 20_000))
    for (first, stop), value in zip(spans, (np.nan, 1e6, 500j, -3e38, np.inf), strict=True):
        samples[first:stop] = value
    with ArrayCapture(samples) as capture:
        blocks = list(capture.blocks(size=size))
        assert np.array_equal(capture.read(0, 20_000), np.where(samples == NOISE, NOISE, 0))
    assert capture.info.bad_spans == spans and "504 bad samples" in caplog.text
    # Only long runs break the stream, so a preamble with one bad sample stays whole.
    assert blocks[0].start == 200 and [block.start for block in blocks if block.gap] == [9300]
    assert sum(len(block.samples) for block in blocks) == 19_500


@pytest.mark.parametrize(
    ("floor", "peak", "length"), [(0, 1, 1), (1e-9, 1, 4), (100, 2047, 4), (0, 32767, 100)]
)
def test_a_short_strong_burst_is_not_bad(floor, peak, length):
    samples = NOISE * floor
    samples[5000 : 5000 + length] = peak
    assert np.array_equal(ArrayCapture(samples).read(0, 20_000), samples)


def test_a_lone_click_far_over_full_scale_is_bad():
    assert np.array_equal(ArrayCapture(np.insert(NOISE, 50, 12)).read(0, 20_001), np.insert(NOISE, 50, 0))


def test_converting_says_that_bad_samples_became_zeros(tmp_path, caplog):
    convert(ArrayCapture(np.r_[IQ, np.full(100, np.nan)], 1e6), tmp_path / "y.npy")
    assert np.array_equal(np.load(tmp_path / "y.npy"), np.pad(IQ, (0, 100))) and "100 bad" in caplog.text


def stored(samples, format):
    parts = samples.astype(complex).view(float)
    if format[1] == "f":
        return parts.astype({"cf32": "<f4", "cf64": "<f8", "cf32_be": ">f4"}[format])
    scale, zero, dtype = {
        "cs16": (2048, 0, "<i2"),
        "cs16_be": (2048, 0, ">i2"),
        "cs8": (127, 0, "i1"),
        "cu8": (127, 127.5, "u1"),
    }[format]
    return (parts * scale + zero).round().astype(dtype)


@pytest.mark.parametrize(
    ("data", "said", "advice"),
    [
        (stored(NOISE, "cf64"), "cf32", "cf64"),
        (stored(NOISE * np.float64(np.pi), "cf64"), "cf32", "cf64"),
        (stored(NOISE, "cs16").astype(float), "cf32", "cf64"),
        (stored(NOISE, "cf32"), "cf64", "cf32"),
        (stored(NOISE, "cf32"), "cs16", "cf32"),
        (stored(NOISE, "cf32"), "cu8", "cf32"),
        (stored(NOISE, "cf32_be"), "cf32", "cf32_be"),
        (stored(NOISE, "cs16"), "cf32", "cs16"),
        (stored(NOISE, "cu8"), "cf32", "cu8"),
        (stored(NOISE, "cu8"), "cs8", "cu8"),
        (stored(NOISE, "cs8"), "cu8", "cs8"),
        (stored(NOISE, "cu8"), "cs16", "cu8"),
        (stored(NOISE, "cs16_be"), "cs16", "cs16_be"),
        (stored(NOISE * 10, "cs16"), "cs8", "cs16"),
    ],
    ids=range(14),
)
def test_a_wrong_type_is_doubted(tmp_path, data, said, advice):
    data.tofile(tmp_path / "x.iq")
    assert advice in info_of(tmp_path / "x.iq", format=said).warnings[0].partition("Try")[2]


@pytest.mark.parametrize("format", ["cf32", "cf64", "cs16", "cs8", "cu8"])
def test_the_right_type_is_not_doubted(tmp_path, format):
    tone, chips = np.exp(0.1j * np.arange(20_000)), np.sign(NOISE.real)
    for samples in (
        NOISE,
        NOISE * 10,
        tone,
        tone * (chips > 0),
        0.5 * chips + NOISE,
        1j * chips,
        NOISE.real,
        0 * NOISE,
    ):
        stored(samples, format).tofile(tmp_path / "x.iq")
        assert not info_of(tmp_path / "x.iq", format=format).warnings

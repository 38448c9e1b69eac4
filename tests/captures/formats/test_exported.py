"""What other programs export: packed samples, framed samples, and files that describe others."""

import errno
import io
import struct
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from captures import InputError, MissingSettingError, Reading, open_capture
from captures.formats.bit_fields import BitFields
from tests.captures.specimens import (
    IQ,
    PAIRS,
    RATE_HZ,
    baseband_bytes,
    info_of,
    ion_files,
    kraken_frame,
    read_all,
    sigmf_pair,
    spans,
    specimen,
    vita_packets,
)

NOISE = np.random.default_rng(4).standard_normal(24_000)


def packed(codes, bits, order="big"):
    places = np.arange(bits)[:: -1 if order == "big" else 1]
    return np.packbits((np.asarray(codes)[:, None] >> places & 1).astype(bool), bitorder=order).tobytes()


TWO_BITS = 2 * np.clip(np.floor(NOISE), -2, 1).astype(int) + 1
FOUR_BITS, TWELVE_BITS = np.clip(np.round(2.5 * NOISE), -8, 7).astype(int), np.round(90 * NOISE).astype(int)
PACKED = {
    "cs12": (packed(TWELVE_BITS, 12, "little"), TWELVE_BITS / 2048),
    "cs4": (packed(FOUR_BITS, 4), FOUR_BITS / 8),
    "cu4": (packed(FOUR_BITS + 8, 4), (FOUR_BITS + 0.5) / 8),
    "cs2": (packed(TWO_BITS // 2, 2), TWO_BITS / 4),
    "cs2_le": (packed(TWO_BITS // 2, 2, "little"), TWO_BITS / 4),
    "cu2": (packed(TWO_BITS // 2 + 2, 2), TWO_BITS / 4),
    "cm2": (packed(2 * (TWO_BITS < 0) + abs(TWO_BITS) // 2, 2), TWO_BITS / 4),
}


@pytest.mark.parametrize("name", PACKED)
def test_packed_samples_are_read_and_a_wrong_guess_names_the_right_one(tmp_path, monkeypatch, name):
    data, parts = PACKED[name]
    (path := tmp_path / "x.bin").write_bytes(data)
    assert np.array_equal(read_all(path, format=name), parts.view(complex))
    assert not info_of(path, format=name).warnings
    for guess in ("cs8", "cu8", "cs16", "cs4" if name[2] != "4" else "cs2"):
        assert f"`format={name.removesuffix('_le')}`" in info_of(path, format=guess).warnings[0]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    with open_capture("-", Reading(name)) as pipe:
        assert np.array_equal(
            np.hstack([block.samples for block in pipe.blocks(size=997)]), parts.view(complex)
        )


@pytest.mark.parametrize(
    ("encoding", "levels"),
    [
        ("OB", [-4, -3, -2, -1, 0, 1, 2, 3]),
        ("SM", [0, 1, 2, 3, 0, -1, -2, -3]),
        ("OG", [-4, -3, -1, -2, 3, 2, 0, 1]),
        ("MSA", [1, -1, 3, -3, 5, -5, 7, -7]),
        ("TCA", [1, 3, 5, 7, -7, -5, -3, -1]),
        ("OGA", [-7, -5, -1, -3, 7, 5, 1, 3]),
    ],
)
def test_three_bit_codes_have_the_levels_of_ions_standard(encoding, levels):
    fields = BitFields((0, 1, 2), tuple(range(0, 24, 3)), 3, encoding)
    assert (np.frombuffer(fields.unpack(packed(range(8), 3)), "i1") >> 8 - fields.width).tolist() == levels


def test_ion_streams_share_chunks_within_blocks(tmp_path):
    """A little-endian word has a bit of I and of -Q, and then six 2-bit samples with the last first."""
    signs, fast = (NOISE[:200] < 0).reshape(100, 2), TWO_BITS[:600].reshape(100, 6)
    words = signs @ [1 << 15, 1 << 14] + (fast // 2 & 3) @ (4 << 2 * np.arange(6))
    data = b"".join(b"abc" + block.tobytes() + b"z" for block in np.split(words.astype("<u2"), 5))
    path = ion_files(
        tmp_path / "x.smfx",
        data,
        [("slow", 1, 1, 2, "IQn", "SIGN", ""), ("fast", 6, 2, 12, "IF", "TCA", "<shift>Right</shift>")],
        "<sizeword>2</sizeword><countwords>1</countwords><endian>Little</endian><padding>Tail</padding>",
        "<cycles>20</cycles><sizeheader>3</sizeheader><sizefooter>1</sizefooter>",
    )
    assert np.array_equal(read_all(path, dataset="slow"), (0.5 - signs) @ [1, -1j])
    assert np.array_equal(read_all(tmp_path / "x.dat", dataset="fast"), fast.ravel() / 4)
    slow, fast = (info_of(path, dataset=name) for name in ("slow", "fast"))
    assert (fast.sample_rate_hz, fast.center_hz, fast.extras) == (6 * RATE_HZ, 915e6, {"offset_hz": 50e3})
    assert slow.extras == {"offset_hz": 2e3}  # folded
    with pytest.raises(MissingSettingError, match="slow, fast"):
        open_capture(path)


def test_a_baseband_file_has_metadata_of_any_length_and_any_type(tmp_path):
    metadata = b"Date\0" + struct.pack("<B3I", 3, 1, 1, 11) + b"02-Jan-2024"
    for values, number_type in ((IQ.astype(complex), 0), (IQ, 1), (PAIRS, 4)):
        (tmp_path / "x.bb").write_bytes(baseband_bytes(values, number_type, metadata))
        assert np.array_equal(read_all(tmp_path / "x.bb"), IQ)
    assert info_of(tmp_path / "x.bb").center_hz == 915e6


def test_lost_packets_and_frames_are_gaps(tmp_path):
    packets = vita_packets()
    (tmp_path / "x.vrt").write_bytes(b"".join(packets[:3] + packets[5:]))
    both = np.stack([IQ[:100], IQ[100:200]])
    (tmp_path / "x.iqf").write_bytes(
        b"".join(
            kraken_frame(both, number, kind) for number, kind in ((0, 0), (1, 0), (2, 3), (4, 0), (5, 0))
        )
    )
    for info in (info_of(tmp_path / "x.vrt"), info_of(tmp_path / "x.iqf", row=1)):
        assert (spans(info), info.center_hz, info.sample_rate_hz) == ([(0, 200), (400, 200)], 915e6, RATE_HZ)
    assert np.array_equal(read_all(tmp_path / "x.iqf", row=1)[400:], np.tile(IQ[100:200], 2))


def test_vita_49_without_context_asks_for_its_type(tmp_path):
    (path := tmp_path / "x.bin").write_bytes(b"".join(vita_packets()[1:]))
    with pytest.raises(MissingSettingError, match="VITA 49"):
        open_capture(path)
    assert np.array_equal(read_all(path, format="cs16"), IQ)


def test_satdumps_endings_are_a_guess_under_another_name(tmp_path):
    IQ.tofile(named := tmp_path / "2024-01-02_03-04-05_48000SPS_137100000Hz.f32")
    info = info_of(named)
    assert (info.sample_format, info.sample_rate_hz, info.center_hz) == ("cf32", RATE_HZ, 137.1e6)
    assert (info.start_utc, info.warnings) == (datetime(2024, 1, 2, 3, 4, 5, tzinfo=UTC), ())
    assert "`format=rf32`" in info_of(named.rename(tmp_path / "x.f32")).warnings[0]


@pytest.mark.parametrize("format", ["cu8", "cs16", "cf32"])
def test_line_feeds_that_a_pipe_expanded_are_told(tmp_path, format):
    data = {"cu8": (50 * NOISE + 128).astype("u1"), "cs16": TWELVE_BITS.astype("<i2"), "cf32": IQ}[format]
    (tmp_path / "x.bin").write_bytes(data.tobytes().replace(b"\n", b"\r\n"))
    assert "Windows pipe" in info_of(tmp_path / "x.bin", format=format).warnings[-1]


def test_sigmf_indices_and_times_refer_to_their_own_sample(tmp_path):
    first = {"sample_start": 96, "global_index": 1096, "datetime": "2024-01-02T03:04:05.002Z"}
    info = info_of(sigmf_pair(tmp_path, captures=[first, {"sample_start": 300, "global_index": 1350}]))
    assert spans(info) == [(0, 300), (350, 300)]
    assert info.start_utc == datetime(2024, 1, 2, 3, 4, 5, tzinfo=UTC)


def test_a_disk_without_locks_is_written_and_read_without_them(tmp_path, monkeypatch):
    fcntl, h5py = pytest.importorskip("fcntl"), pytest.importorskip("h5py")
    really_open = h5py.h5f.open

    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    def open_unless_locking(name, flags, fapl):
        return no_locks() if fapl.get_file_locking()[0] else really_open(name, flags, fapl)

    monkeypatch.setattr(h5py.h5f, "open", open_unless_locking)
    with monkeypatch.context() as disk:
        disk.setattr(fcntl, "flock", no_locks)
        path = specimen(tmp_path, "store.h5")
        assert np.array_equal(read_all(path), IQ)
    with pytest.raises(InputError, match="HDF5_USE_FILE_LOCKING"):
        open_capture(path)

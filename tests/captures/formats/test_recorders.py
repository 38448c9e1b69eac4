"""Files with a recorder's own header, or with their settings in a file beside them."""

import json
import pickle
from datetime import UTC, datetime

import numpy as np
import pytest
import scipy.io

from captures import InputError, MissingSettingError, open_capture
from tests.captures import specimens
from tests.captures.specimens import (
    IQ,
    PAIRS,
    RATE_HZ,
    gnuradio_header,
    info_of,
    read_all,
    sigmf_pair,
    spans,
    specimen,
)

DATA = PAIRS.tobytes()
KINDS = {
    "SDRangel 16": specimens.sdriq_bytes(16),
    "SDRangel 24": specimens.sdriq_bytes(24),
    "GNU Radio 3.8": gnuradio_header(4800, extras={"rx_freq": 915e6}, link=b"\7") + IQ.tobytes(),
    "GNU Radio, killed": gnuradio_header(0, extras={"rx_freq": 915e6}) + IQ.tobytes(),
    "BLUE CI": specimens.blue_bytes(),
    "BLUE CF, big-endian": specimens.blue_bytes("CF", ">", values=IQ),
    "BLUE CD": specimens.blue_bytes("CD", values=IQ.astype(complex)),
    "BLUE CL": specimens.blue_bytes("CL", kind=1001, values=PAIRS.astype("i4") << 16),
    "iq-tar": specimens.iq_tar_bytes(),
    "iq-tar of integers": specimens.iq_tar_bytes(PAIRS.astype("<i4") * 4, number="int32", volts=2.0**-17),
}


@pytest.fixture
def saved(tmp_path):
    def save(data, name="x.bin"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


@pytest.mark.parametrize("kind", KINDS)
def test_content_gives_samples_rate_and_centre_whatever_the_name(saved, kind):
    path = saved(KINDS[kind], "x.cu8")
    info = info_of(path)
    assert (info.sample_rate_hz, info.center_hz, info.warnings) == (RATE_HZ, 915e6, ())
    assert np.array_equal(read_all(path), IQ)
    assert "Leave out `format`" in info_of(path, format="cf32").warnings[0]
    assert np.array_equal(read_all(path, format="cf32"), IQ)


def test_sdrangel_counts_milliseconds(saved):
    assert info_of(saved(KINDS["SDRangel 16"])).start_utc == datetime.fromtimestamp(1_700_000_000.5, UTC)


def test_gnuradio_headers_mark_lost_samples_inline_or_detached(saved):
    # The third header was caused by another tag, and so repeats the time of the second.
    headers = [gnuradio_header(1200, count / RATE_HZ) for count in (0, 200, 200, 350)]
    runs = [part.tobytes() for part in np.split(IQ, 4)]
    inline = saved(b"".join(header + run for header, run in zip(headers, runs, strict=True)))
    for path in (inline, saved(IQ.tobytes(), "y.dat"), saved(b"".join(headers), "y.dat.hdr")):
        assert spans(info_of(path)) == [(0, 150), (200, 450)]
        assert np.array_equal(read_all(path), np.insert(IQ, 150, np.zeros(50)))


def test_blue_frames_and_detached_samples(saved):
    frames = saved(specimens.blue_bytes(kind=2000, frame=20))
    with pytest.raises(MissingSettingError, match="`row=all`"):
        open_capture(frames)
    assert np.array_equal(read_all(frames, row="all"), IQ)
    saved(DATA, "y.det")
    assert np.array_equal(read_all(saved(specimens.blue_bytes(detached=True), "y.tmp")), IQ)
    assert np.array_equal(read_all(saved(specimens.blue_bytes("SI", values=PAIRS[:, 0]))), IQ.real)


def test_a_portapack_note_gives_rate_and_centre(saved):
    note = saved(b"center_frequency=433920000\r\nsample_rate=500000\r\n", "BBD_0002.txt")
    for path in (saved(DATA, "BBD_0002.C16"), note):
        info = info_of(path)
        assert (info.sample_rate_hz, info.center_hz, info.origins["center_hz"]) == (5e5, 433.92e6, note.name)
        assert np.array_equal(read_all(path), IQ)
    assert info_of(note, center_hz=1e9).segments[0].tuning.center_hz == 1e9


def test_keysight_gives_the_time_between_samples(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"Y": IQ, "XDelta": np.float32(1 / 1.28e6), "InputCenter": 1e9})
    info = info_of(tmp_path / "x.mat")
    assert (info.sample_rate_hz, info.center_hz) == (1.28e6, 1e9)


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"\x28\xb5\x2f\xfd" + DATA, "Zstandard.*zstd -d"),
        (b"7z\xbc\xaf\x27\x1c" + DATA, "7z x"),
        (b"\xd4\xc3\xb2\xa1" + DATA, "pcap"),
        (pickle.dumps(IQ), "pickle.*numpy.save"),
        (b"<!DOCTYPE html>\n<title>404</title>", "web page"),
        (json.dumps({"iq": PAIRS.tolist()}).encode(), "JSON"),
        (specimens.archive_bytes("zip", {"[Content_Types].xml": b"", "xl/a.xml": b""}), "spreadsheet.*CSV"),
        (specimens.blue_bytes(kind=3000), "BLUE file of type 3000"),
        (specimens.iq_tar_bytes(kind="polar"), "iq-tar file of 'polar'"),
        (specimens.waveform_bytes(b"WWAVEFORM"), "encrypted"),
    ],
    ids=range(10),
)
def test_what_is_not_read_is_refused_by_name(saved, data, named):
    with pytest.raises(InputError, match=named):
        open_capture(saved(data, "x.cs16"))


def test_forcing_a_format_on_a_known_kind_warns(saved):
    assert "Zstandard" in info_of(saved(b"\x28\xb5\x2f\xfd" + DATA), format="cs16").warnings[0]


@pytest.mark.parametrize(("first", "stop"), [(0, 4), (0, 44), (12, 44)])
def test_a_wav_with_a_damaged_header_is_read_as_raw(tmp_path, saved, first, stop):
    data = bytearray(specimen(tmp_path, "x.wav").read_bytes())
    data[first:stop] = bytes(stop - first)
    path = saved(data, "x.wav")
    with pytest.raises(InputError, match="`format`"):
        open_capture(path)
    assert np.array_equal(read_all(path, format="cs16")[11:], IQ) and info_of(path, format="cs16").warnings
    assert np.array_equal(read_all(path, format="cs16", header_bytes=44), IQ)


def test_sigmf_in_a_windows_code_page_opens_with_a_warning(tmp_path):
    meta = sigmf_pair(tmp_path, description="Señal, 5 €")
    meta.write_bytes(meta.read_text("utf-8").encode("cp1252"))
    info = info_of(meta)
    assert info.notes == "Señal, 5 €" and "Windows-1252" in info.warnings[0]

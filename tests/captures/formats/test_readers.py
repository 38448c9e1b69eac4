"""What all formats share, and raw, SigMF and WAV files."""

import hashlib
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest
import soundfile

from captures import InputError, MissingSettingError, Reading, Tuning, open_capture
from tests.captures.specimens import (
    IQ,
    PAIRS,
    RATE_HZ,
    SPECIMENS,
    chunk,
    info_of,
    read_all,
    sigmf_pair,
    spans,
    specimen,
    wav_bytes,
)

DATA = PAIRS.tobytes()


@pytest.mark.parametrize("name", SPECIMENS)
def test_every_format_reads_whole_and_in_pieces_under_an_awkward_name(tmp_path, name):
    folder = tmp_path / "Señal 1"
    folder.mkdir()
    specimen(folder, name)
    for path in list(folder.iterdir()):
        if path.name == name or name != "x.sigmf-collection":  # it lists the others by their names
            path.rename(folder / f"prueba é {path.name.upper()}")
    with open_capture(folder / f"prueba é {name.upper()}", Reading(sample_rate_hz=5, invert=True)) as capture:
        assert (capture.info.samples, capture.require_rate()) == (600, 5)
        assert np.array_equal(capture.read(590, 20), np.pad(IQ[590:].conj(), (0, 10)))
        blocks = list(capture.blocks(7, 500, size=100))
        assert [(block.start, block.gap) for block in blocks] == [(n, False) for n in range(7, 500, 100)]
        assert np.array_equal(np.concatenate([block.samples for block in blocks]), IQ[7:500].conj())


def test_heavy_libraries_load_only_when_needed(tmp_path):
    heavy = "{'h5py', 'scipy', 'soundfile', 'sigmf'} & set(sys.modules)"
    code = f"import sys, captures; captures.open_capture(sys.argv[1]); sys.exit(str({heavy} or '') or 0)"
    subprocess.run([sys.executable, "-c", code, specimen(tmp_path, "x.cs16")], check=True)


def test_threads_can_share_a_capture(tmp_path):
    with open_capture(specimen(tmp_path, "x.flac")) as capture, ThreadPoolExecutor(4) as pool:
        pieces = pool.map(lambda start: capture.read(start, 3), range(0, 600, 3))
        assert np.array_equal(np.concatenate(list(pieces)), IQ)


@pytest.mark.parametrize(
    ("format", "stored", "samples"),
    [
        ("cu8", b"\x00\xff", [-127.5 / 128 + 127.5j / 128]),
        ("cs8", b"\x80\x40", [-1 + 0.5j]),
        ("rs8", b"\x80\x40", [-1, 0.5]),
        ("rs16", b"\x00\x40", [0.5]),
        ("ci16_be", b"\x40\x00\xc0\x00", [0.5 - 0.5j]),
        ("ru16_le", b"\xff\xff", [32767.5 / 32768]),
        ("ri32_be", b"\x40\0\0\0", [0.5]),
        ("RF32", struct.pack("<f", 7), [7]),
        ("cf64_be", struct.pack(">2d", 3, -4), [3 - 4j]),
    ],
)
def test_full_scale_is_one(tmp_path, format, stored, samples):
    (tmp_path / "x.dat").write_bytes(stored)
    assert read_all(tmp_path / "x.dat", format=format).tolist() == samples


@pytest.mark.parametrize(
    ("name", "format"), [("x.bin", None), ("x.raw", None), ("x", None), ("x.cs8", "cs13")]
)
def test_an_unknown_type_lists_the_choices(tmp_path, name, format):
    (tmp_path / name).write_bytes(DATA)
    with pytest.raises(MissingSettingError, match=r"`format`.*cf32.*cu8") as caught:
        info_of(tmp_path / name, format=format)
    assert caught.value.setting == "format" and "cs16" in caught.value.choices


def test_rates_are_never_made_up(tmp_path):
    PAIRS.tofile(tmp_path / "take_2M_5k9.cs16")
    with (
        open_capture(tmp_path / "take_2M_5k9.cs16") as capture,
        pytest.raises(MissingSettingError, match="`sample_rate_hz`"),
    ):
        capture.require_rate()
    for rate_hz in (0, -1, float("nan"), float("inf")):
        with pytest.raises(InputError, match="`sample_rate_hz`"):
            info_of(tmp_path / "take_2M_5k9.cs16", sample_rate_hz=rate_hz)


@pytest.mark.parametrize(
    ("name", "center_hz", "rate_hz"),
    [
        ("g002_868.3M_1024k.cu8", 868.3e6, 1.024e6),
        ("door_433920kHz_2.4Msps.cs8", 433.92e6, 2.4e6),
        ("g003_250k.cu8", None, 250e3),
        ("pss_1p92Msps.cs8", None, 1.92e6),
        ("baseband_145800000Hz_12-00-00_01-02-2024.cs8", 145.8e6, None),
        ("L1_20211202_084700_4MHz_IQ.cs8", None, None),
        ("first_100k.cs8", None, None),
        ("RTL-SDR-20240102_030405-433_92MHz-2_048MSps.complex16s", 433.92e6, 2.048e6),
        ("HackRF-20240102_030405-2_402GHz-20MSps-1_75MHz.complex32u", 2.402e9, 20e6),
        ("USRP-868,3MHz-250KSps-250KHz (1).complex16u", 868.3e6, 250e3),
        ("edited-1_024MSps.complex16s", None, 1.024e6),
        ("name-f9.150000e+08-s2.500000e+06-t20240102030405.cs8", 915e6, 2.5e6),
        ("take_2.4e+06sps.cs8", None, 2.4e6),
        ("take_20240102_030405_4Msps.cs8", None, 4e6),
        ("remote_433_92MHz_2Msps.cs8", None, 2e6),
        ("take_2_048Msps.cs8", None, None),
        ("take_1,92Msps.cs8", None, None),
        ("take_fs2_4Msps.cs8", None, None),
        ("take_2_000_000sps.cs8", None, None),
        ("take.sr2_4M.cs8", None, None),
        ("run-f1-s2.cs8", None, None),
        ("from_88MHz_to_108MHz.cs8", None, None),
    ],
)
def test_names_give_centre_and_rate_where_they_are_plain(tmp_path, name, center_hz, rate_hz):
    PAIRS.tofile(tmp_path / name)
    info = info_of(tmp_path / name)
    assert (info.center_hz, info.sample_rate_hz) == (center_hz, rate_hz)


def test_a_format_that_contradicts_the_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds cs16, not cu8"):
        info_of(specimen(tmp_path, "x.wav"), format="cu8")


@pytest.mark.parametrize("bad", [np.nan, 1j * np.inf, 1e300])
def test_a_sample_that_is_not_finite_is_named_and_costs_only_itself(tmp_path, bad):
    np.where(np.arange(600) == 345, bad, IQ.astype(complex)).tofile(tmp_path / "x.cf64")
    with open_capture(tmp_path / "x.cf64") as capture:
        assert np.array_equal(capture.read(0, 600), np.where(np.arange(600) == 345, 0, IQ))
        assert "from sample 345." in capture.info.warnings[0]


@pytest.mark.parametrize("name", ["x.cs16", "x.wav", "x.sigmf-meta"])
def test_a_cut_off_last_sample_is_left_out_with_a_warning(tmp_path, name):
    path = specimen(tmp_path, name)
    data = path.with_suffix(".sigmf-data") if "sigmf" in name else path
    data.write_bytes(data.read_bytes()[:-1])
    assert np.array_equal(read_all(path), IQ[:-1])
    assert len(info_of(path).warnings) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
def test_sigmf_metadata_reads_the_same_however_it_was_saved(tmp_path, encoding):
    meta = sigmf_pair(tmp_path, description="Señal")
    clean = info_of(meta)
    meta.write_bytes(meta.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert info_of(meta) == clean and clean.notes == "Señal"


def test_sigmf_captures_break_where_index_tuning_or_time_say_so(tmp_path):
    captures = [
        {"sample_start": 1000, "global_index": 70, "frequency": 1e6},
        {"sample_start": 1100, "global_index": 170},
        {"sample_start": 1200, "global_index": 320},
        {"sample_start": 1300, "frequency": 2e6, "datetime": "2024-01-01T00:00:00Z"},
        {"sample_start": 1396, "datetime": "2024-01-01T00:00:00.002Z"},
        {"sample_start": 1500, "datetime": "2024-01-01T00:00:09Z"},
    ]
    with open_capture(sigmf_pair(tmp_path, captures=captures, offset=1000)) as capture:
        assert spans(capture.info) == [(0, 200), (250, 100), (350, 200), (550, 100)]
        marks = [(block.gap, block.tuning) for block in capture.blocks()]
        assert marks == [(False, None), (True, None), (True, Tuning(2e6)), (True, None)]
        assert np.array_equal(capture.read(199, 52), [IQ[199], *[0] * 50, IQ[200]])


def test_sigmf_channels_and_a_named_dataset(tmp_path):
    (tmp_path / "other.bin").write_bytes(b"head" + DATA)
    captures = [{"sample_start": 0, "header_bytes": 4}]
    meta = sigmf_pair(tmp_path, b"", captures, num_channels=3, dataset="other.bin", sample_rate="1e6")
    with pytest.raises(MissingSettingError, match="`row`") as caught:
        open_capture(meta)
    assert (caught.value.setting, caught.value.choices) == ("row", ("0", "1", "2"))
    assert np.array_equal(read_all(meta, row=2), IQ[2::3])
    assert info_of(meta, row=0).sample_rate_hz == 1e6


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64", "W64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW"])
def test_wav_encodings_agree_with_libsndfile(tmp_path, container, subtype):
    path = tmp_path / "x.wav"
    soundfile.write(
        path, np.random.default_rng(2).uniform(-1, 1, (99, 2)), RATE_HZ, subtype, format=container
    )
    expected = soundfile.read(path)[0] + (0.5 / 128 if subtype == "PCM_U8" and container != "W64" else 0)
    np.testing.assert_allclose(read_all(path), expected @ [1, 1j], atol=1e-7)


@pytest.mark.parametrize(
    "contents",
    [
        wav_bytes(chunk(b"JUNK", b"odd"), chunk(b"data", DATA), chunk(b"LIST", b"INFOx")),
        wav_bytes(chunk(b"note", b"odd")[:-1], chunk(b"data", DATA)),
        wav_bytes(chunk(b"data", DATA, 0), riff_size=0),
        wav_bytes(chunk(b"data", DATA, 0), riff_size=36),
        wav_bytes(chunk(b"data", DATA, 400), riff_size=436),
        wav_bytes(chunk(b"data", DATA, 0xFFFF_FFFF), riff_size=0xFFFF_FFFF),
        wav_bytes(chunk(b"data", DATA[:400]), chunk(b"kiwi", bytes(10)), chunk(b"data", DATA[400:])),
        wav_bytes(chunk(b"data", DATA)) + b"TAG" + bytes(125),
    ],
    ids=["extra", "unpadded", "zero", "header only", "stale", "streamed", "KiwiSDR", "tagged"],
)
def test_wav_chunks_and_sizes_as_recorders_leave_them(tmp_path, contents):
    (tmp_path / "x.wav").write_bytes(contents)
    assert np.array_equal(read_all(tmp_path / "x.wav"), IQ)


def test_wav_centre_comes_from_auxi_before_the_name(tmp_path):
    path = tmp_path / "HDSDR_20140419_185856Z_8500kHz_RF.wav"
    binary = struct.pack("<8H16xI128x", 2020, 9, 1, 7, 18, 40, 33, 250, 8_500_123)
    path.write_bytes(wav_bytes(chunk(b"auxi", binary), chunk(b"data", DATA)))
    info = info_of(path)
    assert (info.center_hz, info.start_utc) == (8_500_123, datetime(2020, 9, 7, 18, 40, 33, 250_000, UTC))
    xml = '<?xml version="1.0"?><Definition RadioCenterFreq="7100000"/>'.encode("utf-16-le")
    path.write_bytes(wav_bytes(chunk(b"auxi", xml), chunk(b"data", DATA)))
    assert info_of(path).center_hz == 7.1e6


def test_wav_mono_is_real_and_a_row_picks_a_channel(tmp_path):
    soundfile.write(tmp_path / "mono.wav", PAIRS[:, 0], RATE_HZ)
    assert np.array_equal(read_all(tmp_path / "mono.wav"), IQ.real)
    assert np.array_equal(read_all(specimen(tmp_path, "x.wav"), row=1), IQ.imag)


def test_sigmf_data_that_fails_its_checksum_is_reported(tmp_path):
    checksum = hashlib.sha512(DATA).hexdigest()
    assert not info_of(sigmf_pair(tmp_path, sha512=checksum)).warnings
    assert "checksum" in info_of(sigmf_pair(tmp_path, DATA[:-400], sha512=checksum)).warnings[0]

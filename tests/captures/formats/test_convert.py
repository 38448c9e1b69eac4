from dataclasses import replace
from datetime import UTC, datetime, timedelta

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf
import soundfile

from captures import (
    ArrayCapture,
    Block,
    CaptureWriter,
    InputError,
    StorageError,
    Tuning,
    convert,
    open_capture,
)
from captures.formats.writers import matlab
from captures.support import disk
from tests.captures.specimens import IQ, PAIRS, info_of, read_all, sigmf_pair, spans

TARGETS = ["y.h5", "y.sigmf-meta", "y.sigmf", "y.wav", "y.rf64", "y.mat", "y.npy", "y.cf64"]
START_UTC = datetime(2025, 1, 1, tzinfo=UTC)


def record(sample):
    return {"user": "3", "sample": sample, "time_s": sample / 1000, "paths": [{"sample": sample + 2}]}


@pytest.fixture
def store(tmp_path):
    facts = {"tuning": Tuning(1e9, 20), "device": "sim:", "notes": "é", "extras": {"profile": "p"}}
    with CaptureWriter(
        tmp_path / "x.h5", sample_rate_hz=1000, start_utc=START_UTC, origin=0, **facts
    ) as writer:
        writer.write(Block(IQ[:200], 50))
        writer.write(Block(IQ[200:400], 250, gap=True))
        writer.write(Block(IQ[400:], 1000, True, Tuning(2e9, 30)))
        for table in ("detections", "truth"):
            writer.add_records(table, map(record, [60.25, 300.5, 1100.0]))
    with open_capture(writer.path) as capture:
        yield capture


def exact(capture):
    return np.concatenate([block.samples for block in capture.blocks(exact=True)])


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    "datatype", ["cu8", "ci8", "ri8", "ci16_be", "cu16_le", "ci32_le", "cu32_be", "rf32_le", "cf64_le"]
)
def test_every_type_survives_every_target_that_can_hold_it(tmp_path, datatype, target):
    rng = np.random.default_rng(4)
    data = (
        rng.normal(size=202).astype(f"f{int(datatype[2:4]) // 8}").tobytes()
        if "f" in datatype
        else rng.bytes(808)
    )
    with open_capture(sigmf_pair(tmp_path, data, datatype=datatype)) as source:
        assert not any("samples were" in note for note in convert(source, tmp_path / target))
        with open_capture(tmp_path / target) as copy:
            assert np.array_equal(exact(copy), exact(source))


def test_24_bit_wav_is_kept_to_the_last_bit(tmp_path):
    values = np.random.default_rng(5).integers(-(1 << 23), 1 << 23, (100, 2), np.int32) << 8
    soundfile.write(tmp_path / "x.wav", values, 8000, "PCM_24")
    with open_capture(tmp_path / "x.wav") as source:
        assert (source.info.sample_format, convert(source, tmp_path / "y.h5")) == ("cs24", [])
    with h5py.File(tmp_path / "y.h5") as file:
        assert np.array_equal(file["samples"], values)


def test_other_libraries_read_what_is_written(tmp_path):
    for target in TARGETS:
        convert(ArrayCapture(PAIRS[:599], 48_000), tmp_path / target)
    for name in ("y.wav", "y.rf64"):
        values, rate_hz = soundfile.read(tmp_path / name, dtype="int16")
        assert np.array_equal(values, PAIRS[:599]) and rate_hz == 48_000
    variables = scipy.io.loadmat(tmp_path / "y.mat")
    assert np.array_equal(variables["iq"][:, 0], IQ[:599]) and variables["sample_rate_hz"] == 48_000
    assert np.array_equal(np.load(tmp_path / "y.npy"), IQ[:599])
    for name in ("y.sigmf", "y.sigmf-meta"):
        assert np.array_equal(sigmf.fromfile(tmp_path / name).read_samples(), IQ[:599])


def test_a_variable_too_large_for_v5_is_written_as_v73(tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "MAX_V5_BYTES", 100)
    convert(ArrayCapture(IQ, 5.0), tmp_path / "y.mat")
    assert scipy.io.matlab.matfile_version(tmp_path / "y.mat") == (2, 0)
    assert (
        np.array_equal(read_all(tmp_path / "y.mat"), IQ) and info_of(tmp_path / "y.mat").sample_rate_hz == 5
    )


@pytest.mark.parametrize("target", ["y.h5", "y.sigmf-data", "y.sigmf"])
def test_the_store_and_sigmf_keep_everything(tmp_path, store, target):
    assert convert(store, tmp_path / target) == []
    with open_capture(tmp_path / target) as copy:
        assert replace(copy.info, container=store.info.container) == store.info
        assert np.array_equal(copy.read(0, 1200), store.read(0, 1200))
        for table in ("detections", "truth"):
            assert list(copy.records(table)) == list(store.records(table))


@pytest.mark.filterwarnings("error")
def test_detections_become_annotations_at_their_place_in_the_data(tmp_path, store):
    convert(store, tmp_path / "y.sigmf-meta")
    written = sigmf.fromfile(tmp_path / "y.sigmf-meta")
    written.validate()
    marks = [(a["core:sample_start"], a["core:label"]) for a in written.get_annotations()]
    assert marks == [(10, "user 3"), (250, "user 3"), (500, "user 3")]


def test_a_crop_counts_from_its_own_start(tmp_path, store):
    calls = []
    convert(store, tmp_path / "y.h5", start=300, stop=1050, progress=lambda *call: calls.append(call))
    with open_capture(tmp_path / "y.h5") as crop:
        assert (spans(crop.info), crop.info.extras) == ([(0, 150), (700, 50)], {"profile": "p"})
        assert crop.info.start_utc == START_UTC + timedelta(seconds=0.3)
        assert np.array_equal(crop.read(0, 750), store.read(300, 750))
        assert list(crop.records("detections")) == list(crop.records("truth")) == [record(0.5)]
    assert calls[-1] == (200, 200)


def test_a_crop_moves_foreign_annotations(tmp_path):
    annotations = [{"core:sample_start": start, "core:sample_count": 100} for start in (0, 150, 350, 450)]
    with open_capture(sigmf_pair(tmp_path, annotations=annotations)) as source:
        convert(source, tmp_path / "y.sigmf-meta", start=200, stop=400)
    kept = sigmf.fromfile(tmp_path / "y.sigmf-meta").get_annotations()
    assert [(a["core:sample_start"], a["core:sample_count"]) for a in kept] == [(0, 50), (150, 50)]


@pytest.mark.parametrize("target", ["y.cs16", "y.wav", "y.mat"])
def test_formats_without_gaps_keep_time_true_and_say_what_they_lose(tmp_path, store, target):
    notes = " ".join(convert(store, tmp_path / target))
    assert "600 missing samples were written as zeros" in notes and "detections, truth" in notes
    assert np.array_equal(read_all(tmp_path / target), store.read(0, 1200))


def test_rounding_and_clipping_are_counted(tmp_path):
    source = ArrayCapture(np.array([0.5, 0.501, 3j, 0.25]), 1000.5)
    assert (
        "2 of 4 samples were rounded or clipped to fit cs8, by up to 2 "
        in convert(source, tmp_path / "y.cs8")[0]
    )
    assert "stripped of Q" in convert(source, tmp_path / "y.h5", format="rf32")[0]
    assert "1000.5 Hz was written as 1000 Hz" in convert(source, tmp_path / "y.wav")[0]


@pytest.mark.parametrize("target", TARGETS)
def test_no_output_is_left_after_ctrl_c_an_error_or_a_full_disk(tmp_path, monkeypatch, target):
    def interrupt(done, total):
        raise KeyboardInterrupt

    samples = np.append(np.zeros(70_000), np.nan)
    with pytest.raises(KeyboardInterrupt):
        convert(ArrayCapture(samples, 1e6), tmp_path / target, progress=interrupt)
    with pytest.raises(InputError, match="Every sample"):
        convert(ArrayCapture(samples + np.nan, 1e6), tmp_path / target)
    monkeypatch.setattr(disk, "free_bytes", lambda folder: 0)
    with pytest.raises(StorageError, match="too full"):
        convert(ArrayCapture(IQ, 1e6), tmp_path / target)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("x.h5", {}, "already exists"),
        ("taken.sigmf-meta", {}, r"taken\.sigmf-data already exists"),
        ("y.txt", {}, "names no format"),
        ("y.h5", {"start": 5000}, "no samples in the span"),
        ("y.h5", {"start": 500, "stop": 900}, "no samples in the span"),
        ("y.cs16", {"format": "cf32"}, "means cs16"),
        ("y.wav", {"format": "cs8"}, "WAV cannot hold"),
        ("y.mat", {"format": "cs16"}, "as floats"),
    ],
)
def test_bad_requests_change_nothing(tmp_path, store, target, options, message):
    (tmp_path / "taken.sigmf-data").write_text("precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        convert(store, tmp_path / target, **options)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    target = tmp_path / "y.sigmf-meta"
    with pytest.raises(InputError, match="already exists"):
        convert(ArrayCapture(IQ, 1e6), target, progress=lambda *_: target.write_text("precious"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]

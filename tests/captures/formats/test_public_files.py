"""Files that other people's tools wrote, against values read from them with numpy, h5py and scipy."""

import json

import numpy as np
import pytest
import soundfile

from captures import MissingSettingError, Reading, convert, open_capture
from tests.captures.specimens import IQ, PAIRS, info_of, read_all

ZERO_AND_FULL_SCALE = {"u8": (127.5, 128), "s8": (0, 128), "s16": (0, 32768), "f32": (0, 1), "f64": (0, 1)}


@pytest.fixture
def expected(test_data):
    return json.loads((test_data / "formats" / "expected.json").read_text())


def test_every_file_gives_its_length_rate_and_first_values(test_data, expected):
    assert expected["files"]
    for entry in expected["files"]:
        stored = np.array(entry["first3_raw"], float).reshape(3, -1)
        channels = [stored @ [1, 1j]] if entry["complex"] else stored.T
        for row, first in enumerate(channels):
            reading = Reading(dataset=entry.get("variable"), row=row if len(channels) > 1 else None)
            with open_capture(test_data / "formats" / entry["file"], reading) as capture:
                info, samples = capture.info, capture.read(0, 3)
            zero, full_scale = ZERO_AND_FULL_SCALE[info.sample_format[1:]]
            zero *= 1 + 1j if entry["complex"] else 1
            found = (entry["file"], info.samples, info.sample_rate_hz, info.is_complex, info.warnings)
            assert found == (entry["file"], entry["n_samples"], entry["sample_rate"], entry["complex"], ())
            assert info.center_hz == entry.get("center_hz", info.center_hz)
            np.testing.assert_allclose(samples, (first - zero) / full_scale, rtol=1e-6, err_msg=entry["file"])


def test_every_file_name_gives_its_centre_and_rate(tmp_path, expected):
    assert expected["real_file_names"]
    for entry in expected["real_file_names"]:
        path = tmp_path / entry["name"]
        if path.suffix == ".wav":
            soundfile.write(path, PAIRS, 96_000)
        else:
            IQ.tofile(path)
        info = info_of(path)
        assert (info.center_hz, info.sample_rate_hz) == (entry["center_hz"], entry.get("sample_rate", 96_000))
        assert np.array_equal(read_all(path), IQ)


@pytest.mark.parametrize(("number", "length"), [(1, 192), (2, 192), (3, 192), (4, 96)])
def test_no_header_or_trailing_byte_leaks_into_sigmf_samples(test_data, number, length):
    samples = read_all(test_data / "formats" / f"sigmfpy_u8_{number}.sigmf-meta", row=int(number == 4))
    assert np.array_equal(samples.real * 128 + 127.5, np.arange(length))


def test_two_channels_of_an_instrument_are_listed(test_data):
    with pytest.raises(MissingSettingError, match="`dataset`: Ch1_Data, Ch2_Data"):
        open_capture(test_data / "formats" / "ReadGenuineMatFiles_v7.mat")


def test_a_digital_rf_folder_has_its_centre_and_time(test_data):
    info = info_of(test_data / "formats" / "digital_rf")
    assert (info.samples, round(info.center_hz), info.start_utc.timestamp()) == (10_000, 440e6, 1567105700)


def test_sigmf_to_the_store_and_back_is_the_same_valid_recording(test_data, tmp_path):
    import sigmf

    original = test_data / "formats" / "V16-beacon-NB-IoT-uplink.sigmf-meta"
    back = tmp_path / "back.sigmf-meta"
    for source, target in [(original, tmp_path / "x.h5"), (tmp_path / "x.h5", back)]:
        with open_capture(source) as capture:
            assert convert(capture, target) == []
    assert back.with_suffix(".sigmf-data").read_bytes() == original.with_suffix(".sigmf-data").read_bytes()
    before, after = sigmf.fromfile(original), sigmf.fromfile(back)
    after.validate()
    assert after.get_annotations() == before.get_annotations()
    for key in ("core:author", "core:datatype", "core:description", "core:sample_rate", "core:sha512"):
        assert after.get_global_field(key) == before.get_global_field(key)

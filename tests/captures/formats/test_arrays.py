"""NumPy, MATLAB and foreign HDF5: finding the samples among arrays."""

import struct
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io

from captures import ArrayCapture, InputError, MissingSettingError, open_capture
from tests.captures.specimens import IQ, PAIRS, RATE_HZ, compound, digital_rf_file, info_of, read_all, spans


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


SAVERS = {
    "x.h5": save_hdf5,
    "x.npz": lambda path, arrays: np.savez(path, **arrays),
    "x.mat": scipy.io.savemat,
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def save(**arrays):
        SAVERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return save


@pytest.mark.parametrize(
    ("array", "reading", "expected"),
    [
        (IQ[None].astype(">c16"), {}, IQ),
        (IQ[:, None], {}, IQ),
        (PAIRS, {}, IQ),
        (np.asfortranarray(PAIRS), {}, IQ),
        (PAIRS.T.copy(), {}, IQ),
        (PAIRS, {"row": 1}, IQ.imag),
        (PAIRS.ravel(), {"format": "cs16"}, IQ),
        (PAIRS[:, 0].astype(np.int64), {}, PAIRS[:, 0]),
        (IQ.reshape(6, 100), {"row": 4}, IQ[400:500]),
        (IQ.reshape(200, 3), {"row": 2}, IQ[2::3]),
        (PAIRS.reshape(6, 100, 2), {"row": 5}, IQ[500:]),
        (PAIRS.reshape(6, 100, 2).transpose(0, 2, 1), {"row": 1}, IQ[100:200]),
        (np.tile(IQ[:64], (70, 1)), {"row": 69}, IQ[:64]),
    ],
)
def test_shapes(save, array, reading, expected):
    assert np.array_equal(read_all(save(x=array), **reading), expected)


@pytest.mark.parametrize("row", [None, 6, -1])
def test_rows_must_be_chosen(save, row):
    with pytest.raises(MissingSettingError, match="`row`, from 0 to 5"):
        info_of(save(x=IQ.reshape(6, 100)), row=row)


def test_the_obvious_dataset_opens_with_the_settings_beside_it(save):
    path = save(time=np.arange(600.0), rx=IQ, taps=IQ[:8], Fs=2e6, center_freq_MHz=915)
    info = info_of(path)
    assert (info.sample_rate_hz, info.center_hz) == (2e6, 915e6)
    assert np.array_equal(read_all(path), IQ)
    assert np.array_equal(read_all(path, dataset="taps"), IQ[:8])


@pytest.mark.parametrize("wanted", [None, "nope"])
def test_several_candidates_are_listed(save, wanted):
    with pytest.raises(MissingSettingError, match="`dataset`") as caught:
        info_of(save(rx=IQ, tx=IQ[:100], fs=1.0), dataset=wanted)
    assert (caught.value.setting, set(caught.value.choices)) == ("dataset", {"rx", "tx"})


def test_arrays_named_i_and_q_are_one_signal(save):
    assert np.array_equal(read_all(save(I=PAIRS[:, 0], Q=PAIRS[:, 1])), IQ)


@pytest.mark.parametrize("names", [("r", "i"), ("real", "imag"), ("Real", "Imag"), ("I", "Q"), ("re", "im")])
def test_compound_types_in_nested_groups(tmp_path, names):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["day/a/iq"] = compound(PAIRS.astype(">i2"), names)
        file["day/b/iq"] = compound(PAIRS[:, ::-1], names[::-1])
        file["day/b/fs"], file.attrs["sample_rate"] = 5.0, 7.0
        file["day/a"].attrs["samp_rate"] = 3.0
    for dataset in ("/day/a/iq", "b/iq"):
        assert np.array_equal(read_all(tmp_path / "x.h5", dataset=dataset), IQ)
    assert [info_of(tmp_path / "x.h5", dataset=name).sample_rate_hz for name in ("a/iq", "b/iq")] == [3, 5]


def test_itu_channels_centre_and_time(tmp_path):
    pair = [("Real", "<i2"), ("Imag", "<i2")]
    data = np.zeros(600, [("Channel_1", pair), ("Channel_2", pair), ("BitField", "<u2")])
    data["Channel_2"] = compound(PAIRS, ("Real", "Imag"))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["IQ"] = data
        file["IQ"].attrs["ITU-R data set class"] = "I/Q"
        file["IQ"].attrs.update({"Sampling frequency (Hz)": [1e6], "RF carrier frequency (Hz)": 1e8})
        file["IQ"].attrs.update({"Timestamp coarse (s)": 1000, "Timestamp fine (ns)": 250_000_000})
    info = info_of(tmp_path / "x.h5", row=1)
    assert (info.sample_rate_hz, info.center_hz, info.start_utc.timestamp()) == (1e6, 1e8, 1000.25)
    assert np.array_equal(read_all(tmp_path / "x.h5", row=1), IQ)


def test_digital_rf_files_join_and_keep_their_gaps(tmp_path):
    for channel in ("a", "b"):
        hour = tmp_path / channel / "1970-01-01T00-00-00"
        padded = np.append(IQ[300:], np.complex64(complex(np.nan, np.nan)))
        digital_rf_file(hour / "rf@9.000.h5", IQ[:300, None], [[9000, 0]])
        digital_rf_file(hour / "rf@10.000.h5", padded[:, None], [[9300, 0], [9500, 100]])
        (hour / "tmp.rf@11.000.h5").write_bytes(b"unfinished")
        h5py.File(hour.parent / "drf_properties.h5", "w").close()
    with pytest.raises(MissingSettingError, match="`dataset`: a, b"):
        open_capture(tmp_path)
    info = info_of(tmp_path, dataset="b")
    assert (spans(info), info.sample_rate_hz) == ([(0, 400), (500, 201)], RATE_HZ)
    assert np.array_equal(read_all(tmp_path / "a"), np.concatenate([IQ[:400], np.zeros(100), IQ[400:], [0]]))


def test_matlab_structs_and_cells(tmp_path):
    runs = np.empty(2, object)
    runs[:] = [IQ[:100], IQ[100:]]
    scipy.io.savemat(
        tmp_path / "x.mat", {"log": {"runs": runs, "note": "text", "fs": 4.0}}, do_compression=True
    )
    assert np.array_equal(read_all(tmp_path / "x.mat", dataset="log/runs/1"), IQ[100:])
    assert info_of(tmp_path / "x.mat", dataset="log/runs/0").sample_rate_hz == 4


def test_matlab_doubles_stored_as_bytes_in_a_big_endian_file(tmp_path):
    body = struct.pack(">8I", 6, 8, 0x806, 0, 5, 8, 1, 2) + struct.pack(">HH4s", 1, 1, b"x")
    body += struct.pack(">HH2B2x", 2, 2, 200, 3) + struct.pack(">HH2h", 4, 3, -300, 4)
    (tmp_path / "x.mat").write_bytes(
        b"MATLAB 5.0".ljust(124) + b"\1\0MI" + struct.pack(">II", 14, len(body)) + body
    )
    assert read_all(tmp_path / "x.mat").tolist() == scipy.io.loadmat(tmp_path / "x.mat")["x"][0].tolist()


@pytest.mark.parametrize("name", ["x.mat", "x.npz"])
def test_compressed_files_are_read_anywhere_without_loading_them(tmp_path, name):
    samples = (np.arange(5_000_000) // 999 * (1 + 2j)).astype(np.complex64)
    if name == "x.mat":
        scipy.io.savemat(tmp_path / name, {"x": samples}, do_compression=True)
    else:
        np.savez_compressed(tmp_path / name, x=samples)
    tracemalloc.start()
    with open_capture(tmp_path / name) as capture:
        for start in (4_990_000, 5, 2_096_000, 262_000):
            assert np.array_equal(capture.read(start, 10_000), samples[start : start + 10_000])
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < samples.nbytes / 2


def test_a_channel_of_a_wide_matrix_is_gathered_in_pieces(tmp_path):
    matrix = np.random.default_rng(3).random((40_000, 40), np.float32)
    np.save(tmp_path / "x.npy", matrix)
    assert np.array_equal(read_all(tmp_path / "x.npy", row=17), matrix[:, 17])


def test_arrays_in_memory():
    assert np.array_equal(ArrayCapture(IQ[::2].astype(complex), 1e6).read(0, 300), IQ[::2])
    real = ArrayCapture([1, -1, 1], 1e6)
    assert (real.read(-1, 3).tolist(), real.info.is_complex, real.require_rate()) == ([0, 1, -1], False, 1e6)
    for bad in ([], ["a", "b"], IQ.reshape(6, 100), 3.0):
        with pytest.raises(InputError):
            ArrayCapture(bad, 1e6)


def test_a_missing_compression_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("iq", data=IQ, compression=511, allow_unknown_filter=True)
    with pytest.raises(InputError, match="filter 511"):
        open_capture(tmp_path / "x.h5")

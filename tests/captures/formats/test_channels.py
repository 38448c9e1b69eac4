"""Eight antennas, in every way that files hold them."""

import json

import h5py
import numpy as np
import pytest
import scipy.io
import soundfile

import testbed
from captures import ArrayCapture, InputError, MissingSettingError, Reading
from tests.captures.specimens import archive_bytes, compound, digital_rf_file, info_of, sigmf_pair

PAIRS = np.random.default_rng(2).integers(-3000, 3000, (200, 8, 2)).astype("<i2")  # [sample, antenna, I or Q]
X = (PAIRS / 32768).astype(np.float32).view(np.complex64)[..., 0].T
EACH = {f"rx{8 * k}": np.ascontiguousarray(X[k]) for k in range(8)}  # rx16 comes after rx8


def _hdf5(path):
    with h5py.File(path, "w") as file:
        file["iq"] = PAIRS.transpose(1, 0, 2)


def _table(path):
    header = ",".join(f"I{k},Q{k}" for k in range(8))
    np.savetxt(path, PAIRS.reshape(200, -1) / 32768, delimiter=",", header=header, comments="")


def _collection(path):
    for k, name in enumerate("hgfedcba"):
        meta = sigmf_pair(path.parent, PAIRS[:, k].tobytes())
        for old in (meta, meta.with_suffix(".sigmf-data")):
            old.rename(old.with_stem(name))
    path.write_text(json.dumps({"collection": {"core:streams": [[name, ""] for name in "hgfedcba"]}}))


def _digital_rf_channels(path):
    for k, name in enumerate(EACH):
        digital_rf_file(path / name / "rf@1.000.h5", compound(PAIRS[:, k])[:, None], [[48_000, 0]])
        (path / name / "drf_properties.h5").touch()


LAYOUTS = {
    "rows.npy": lambda path: np.save(path, X),
    "columns.npy": lambda path: np.save(path, np.ascontiguousarray(X.T)),
    "rows.mat": lambda path: scipy.io.savemat(path, {"x": X, "template": X[0, :99]}),
    "columns.mat": lambda path: scipy.io.savemat(path, {"x": X.T}),
    "x.hdf5": _hdf5,
    "x.csv": _table,
    "x.wav": lambda path: soundfile.write(path, PAIRS.reshape(200, -1), 2_000_000),
    "x.sigmf-meta": lambda path: sigmf_pair(path.parent, PAIRS.tobytes(), num_channels=8),
    "x.sigmf-collection": _collection,
    "rf@1.000.h5": lambda path: digital_rf_file(path, compound(PAIRS), [[48_000, 0]]),
    "channels": _digital_rf_channels,
    "each.npz": lambda path: np.savez(path, **EACH),
    "each.zip": lambda path: path.write_bytes(
        archive_bytes("zip", {f"{name}.cf32": x.tobytes() for name, x in EACH.items()})
    ),
    "rx*.cf32": lambda path: [x.tofile(path.with_stem(name)) for name, x in EACH.items()],
}


def read(path, **keywords):
    with testbed.open(path, **keywords) as capture:
        return capture.read()


@pytest.mark.parametrize("name", LAYOUTS)
def test_antennas_are_taken_together_only_when_asked(tmp_path, name):
    LAYOUTS[name](path := tmp_path / name)
    assert np.array_equal(read(path, antennas="all"), X)
    assert np.array_equal(read(path, antennas=[5, 2]), X[[5, 2]])
    assert np.array_equal(read(path, antennas=[7]), X[7])
    with pytest.raises(InputError, match="cannot take channel 8"):
        read(path, antennas=[0, 8])
    with pytest.raises(MissingSettingError, match="antennas"):
        read(path)


@pytest.mark.parametrize("name", ["x.cs16", "x.npy"])
def test_interleaved_channels_are_all_taken_by_default(tmp_path, name):
    path = tmp_path / name
    PAIRS.tofile(path) if name == "x.cs16" else np.save(path, X.T.ravel())
    assert np.array_equal(read(path, interleaved=8), X)
    assert np.array_equal(read(path, interleaved=8, row=3), X[3])
    assert "lacks some of its channels" in info_of(path, interleaved=7).warnings[0]
    with pytest.raises(InputError, match="interleaved"):
        read(path, antennas=[0, 1])


def test_a_sound_files_channels_are_real_at_an_audio_rate_and_the_guess_is_told(tmp_path):
    soundfile.write(path := tmp_path / "x.wav", PAIRS[..., 0], 48_000)
    assert np.array_equal(read(path, antennas="all"), X.real)
    assert "`format=cs16`" in info_of(path, antennas="all").warnings[0]
    assert np.array_equal(read(path, antennas="all", format="cs16"), X.real[::2] + 1j * X.real[1::2])


def test_buffers_of_several_antennas_are_joined():
    buffers = X.reshape(8, 2, 100).transpose(1, 0, 2)
    assert np.array_equal(
        ArrayCapture(buffers, 1, Reading(row="all", antennas="all")).read_antennas(0, 200), X
    )


def test_a_dead_antenna_costs_the_others_nothing():
    dead = np.where(np.arange(8)[:, None] == 3, np.nan, X)
    assert np.array_equal(
        ArrayCapture(dead, 1, Reading(antennas="all")).read_antennas(0, 200), np.nan_to_num(dead)
    )


def test_recordings_that_differ_are_not_antennas(tmp_path):
    for name in ("a_1Msps.cf32", "a_2Msps.cf32"):
        X[0].tofile(tmp_path / name)
    with pytest.raises(InputError, match="differs in its rate"):
        read(tmp_path / "a_*.cf32", antennas="all")

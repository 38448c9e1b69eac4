import io
import os
import pickle
import struct
import tarfile

import h5py
import numpy as np
import pytest

from captures import InputError, MissingSettingError, open_capture
from tests.captures.damage import damaged_copy, is_refused
from tests.captures.specimens import IQ, PAIRS, SPECIMENS, info_of, read_all, sigmf_pair, specimen


@pytest.mark.parametrize("name", SPECIMENS)
def test_damage_gives_samples_or_a_clear_error(tmp_path, name):
    path = specimen(tmp_path, name)
    assert not is_refused(path)
    data, rng = path.read_bytes(), np.random.default_rng(7)
    for _ in range(30):
        path.write_bytes(damaged_copy(data, rng))
        is_refused(path)
    path.write_bytes(data[:3])
    assert is_refused(path)


@pytest.mark.parametrize(
    "name", [name for name in SPECIMENS if name not in ("x.cf32", "x.cs16", "x.csv", "x.txt", "x.sdriq")]
)
def test_a_file_cut_short_never_passes_for_whole(tmp_path, name):
    path = specimen(tmp_path, name)
    path.write_bytes(path.read_bytes()[: min(path.stat().st_size // 2, 3000)])
    assert is_refused(path) or info_of(path).warnings


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.mkdir(), "is a folder"),
        (os.mkfifo, "is a pipe"),
        (lambda path: path.write_text("version https://git-lfs.github.com/spec/v1\n"), "Git LFS"),
    ],
)
def test_what_is_not_a_recording_is_named(tmp_path, make, message):
    make(tmp_path / "x.cf32")
    with pytest.raises(InputError, match=message):
        open_capture(tmp_path / "x.cf32")


def test_a_file_that_shrinks_while_open_is_an_error(tmp_path):
    path = specimen(tmp_path, "x.cs16")
    with open_capture(path) as capture:
        os.truncate(path, 100)
        with pytest.raises(InputError, match="cut short"):
            capture.read(0, 600)


class MakesFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([MakesFolder(str(tmp_path / "unpickled"))] * 100)
    np.save(tmp_path / "x.npy", objects)
    (tmp_path / "plain.npy").write_bytes(pickle.dumps(objects))
    np.savez(tmp_path / "x.npz", objects=objects, iq=IQ)
    assert is_refused(tmp_path / "x.npy") and is_refused(tmp_path / "plain.npy")
    assert np.array_equal(read_all(tmp_path / "x.npz"), IQ)
    assert not (tmp_path / "unpickled").exists()


def test_hdf5_links_to_other_files_are_not_followed(tmp_path):
    other, raw = specimen(tmp_path, "foreign.hdf5"), specimen(tmp_path, "x.cs16")
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["external"] = h5py.ExternalLink(other, "run/iq")
        file["soft"] = h5py.SoftLink("/external")
        file["loop"] = file["/"]
        file.create_dataset("stored_outside", PAIRS.shape, "<i2", external=str(raw))
        layout = h5py.VirtualLayout(PAIRS.shape, "<i2")
        layout[:] = h5py.VirtualSource(other, "run/iq", PAIRS.shape)
        file.create_virtual_dataset("virtual", layout)
    for name in (None, "external", "soft", "stored_outside", "virtual"):
        with pytest.raises(InputError, match="holds no array"):
            read_all(tmp_path / "links.h5", dataset=name)


@pytest.mark.parametrize(("name", "dataset"), [("store.h5", "samples"), ("rf@1.000.h5", "rf_data")])
def test_known_layouts_do_not_follow_links_either(tmp_path, name, dataset):
    (tmp_path / "other").mkdir()
    other, path = specimen(tmp_path / "other", name), specimen(tmp_path, name)
    with h5py.File(path, "r+") as file:
        del file[dataset]
        file[dataset] = h5py.ExternalLink(other, dataset)
    with pytest.raises(InputError, match="points to another file"):
        open_capture(path)


def test_sigmf_stays_in_its_folder(tmp_path):
    outside = specimen(tmp_path, "x.cs16")
    folder = tmp_path / "recording"
    folder.mkdir()
    (folder / "link.bin").symlink_to(outside)
    for name in ("../x.cs16", str(outside), "link.bin"):
        with pytest.raises(InputError, match="folder"):
            open_capture(sigmf_pair(folder, dataset=name))


def test_an_archive_is_neither_unpacked_nor_followed(tmp_path):
    meta, outside = sigmf_pair(tmp_path).read_bytes(), specimen(tmp_path, "x.cs16")
    with tarfile.open(tmp_path / "link.sigmf", "w") as archive:
        entry, link = tarfile.TarInfo("y/y.sigmf-meta"), tarfile.TarInfo("y/y.sigmf-data")
        entry.size, link.type, link.linkname = len(meta), tarfile.SYMTYPE, str(outside)
        archive.addfile(entry, io.BytesIO(meta))
        archive.addfile(link)
    before = set(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="no ordinary file"):
        open_capture(tmp_path / "link.sigmf")
    assert set(tmp_path.rglob("*")) == before


def test_sizes_that_the_file_cannot_hold_are_refused_before_allocating(tmp_path):
    with (tmp_path / "x.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c8", "fortran_order": False, "shape": (1 << 40,)}
        )
    with h5py.File(tmp_path / "shape.h5", "w") as file:
        file.create_dataset("iq", (1 << 40,), "c8", chunks=(1024,))
    with h5py.File(tmp_path / "chunk.h5", "w") as file:
        file.create_dataset("iq", (1000,), "c8", maxshape=(None,), chunks=(1 << 28,))
    header = tarfile.TarInfo("long name")
    header.type, header.size = tarfile.XHDTYPE, 1 << 32
    (tmp_path / "x.sigmf").write_bytes(header.tobuf(tarfile.GNU_FORMAT) + bytes(2048))
    mat = specimen(tmp_path, "v6.mat")
    mat.write_bytes(mat.read_bytes().replace(struct.pack("<ii", 1, 600), struct.pack("<ii", 1, 1 << 30)))
    with (tmp_path / "huge.sigmf-meta").open("wb") as file:
        file.truncate(1 << 30)
    for name in ("x.npy", "shape.h5", "chunk.h5", "x.sigmf", "v6.mat", "huge.sigmf-meta"):
        assert is_refused(tmp_path / name), name


def test_a_missing_half_of_a_sigmf_pair_is_named(tmp_path):
    meta = sigmf_pair(tmp_path)
    data = meta.with_suffix(".sigmf-data").rename(tmp_path / "y.sigmf-data")
    with pytest.raises(InputError, match=r"x\.sigmf-data, which holds the samples, is missing"):
        open_capture(meta)
    with pytest.raises(MissingSettingError, match=r"y\.sigmf-meta is missing"):
        open_capture(data)
    assert np.array_equal(read_all(data, format="cs16"), IQ)

"""Small files of every format, written by the format's usual library wherever it has one."""

import json
import struct
import tarfile
import zipfile

import h5py
import numpy as np
import scipy.io
import soundfile

from captures import Block, CaptureWriter, Reading, Tuning, open_capture

RATE_HZ = 48_000
PAIRS = np.random.default_rng(1).integers(-32768, 32768, (600, 2)).astype("<i2")
IQ = (PAIRS / 32768).astype(np.float32).view(np.complex64)[:, 0]


def read_all(path, **reading):
    with open_capture(path, Reading(**reading)) as capture:
        return capture.read(0, capture.info.stop)


def info_of(path, **reading):
    with open_capture(path, Reading(**reading)) as capture:
        return capture.info


def spans(info):
    return [(segment.start, segment.length) for segment in info.segments]


def compound(values, names=("r", "i")):
    return np.ascontiguousarray(values).view([(name, values.dtype) for name in names])[..., 0]


def sigmf_pair(folder, data=None, captures=None, annotations=(), **fields):
    top = {"datatype": "ci16_le", "sample_rate": RATE_HZ, "version": "1.2.0"} | fields
    meta = {
        "global": {f"core:{key}": value for key, value in top.items()},
        "captures": [{f"core:{k}": v for k, v in c.items()} for c in captures or [{"sample_start": 0}]],
        "annotations": list(annotations),
    }
    (folder / "x.sigmf-data").write_bytes(PAIRS.tobytes() if data is None else data)
    (folder / "x.sigmf-meta").write_text(json.dumps(meta, indent=1, ensure_ascii=False), encoding="utf-8")
    return folder / "x.sigmf-meta"


def chunk(name, body, size=None):
    return struct.pack("<4sI", name, len(body) if size is None else size) + body + bytes(len(body) % 2)


def wav_bytes(*chunks, riff_size=None):
    fmt = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, RATE_HZ, 4 * RATE_HZ, 4, 16))
    return chunk(b"RIFF", b"WAVE" + fmt + b"".join(chunks), riff_size)


def digital_rf_file(path, values, index):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file["rf_data"], file["rf_data_index"] = values, np.array(index, "u8")
        file["rf_data"].attrs.update(sample_rate_numerator=2 * RATE_HZ, sample_rate_denominator=2)


def _store(path):
    with CaptureWriter(path, sample_rate_hz=RATE_HZ, tuning=Tuning(1e9, 20), extras={"a": [1]}) as writer:
        writer.write(Block(IQ, 0))
        writer.add_records("detections", [{"user": "3", "sample": 5.5}] * 20)


def _killed_store(path):
    live = path.with_name("live.h5")
    with CaptureWriter(live, sample_rate_hz=RATE_HZ) as writer:
        writer.write(Block(IQ, 0))
        writer.flush()
        path.write_bytes(live.read_bytes()[: writer.size_bytes])


def _hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/iq", data=PAIRS, chunks=(200, 2), compression="gzip")
        file["run"].attrs.update(sample_rate=RATE_HZ, comment="a string of variable length")


def _itu(path):
    channel = [("Real", "<i2"), ("Imag", "<i2")]
    with h5py.File(path, "w") as file:
        file["IQ"] = PAIRS.view([("Channel_1", channel)])[:, 0]
        file["IQ"].attrs.update({"ITU-R data set class": "I/Q", "Sampling frequency (Hz)": RATE_HZ})


def _mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["iq"] = compound(PAIRS / 32768, ("real", "imag"))[None]
        file["iq"].attrs["MATLAB_class"] = np.bytes_("double")
        file["label"] = np.full((900, 1), 65, "u2")
        file["label"].attrs["MATLAB_class"] = np.bytes_("char")


def _archive(mode):
    def write(path):
        meta = sigmf_pair(path.parent)
        with zipfile.ZipFile(path, "w", 8) if mode == "zip" else tarfile.open(path, mode) as archive:
            for file in (meta, meta.with_suffix(".sigmf-data")):
                (archive.write if mode == "zip" else archive.add)(file, f"x/{file.name}")

    return write


# Each writes IQ to the path it is given.
SPECIMENS = {
    "store.h5": _store,
    "killed.h5": _killed_store,
    "foreign.hdf5": _hdf5,
    "itu.h5": _itu,
    "rf@1.000.h5": lambda path: digital_rf_file(path, compound(PAIRS)[:, None], [[RATE_HZ, 0]]),
    "v73.mat": _mat73,
    "v6.mat": lambda path: scipy.io.savemat(path, {"rx": {"iq": IQ, "fs": RATE_HZ}}),
    "v7.mat": lambda path: scipy.io.savemat(path, {"iq": IQ[:, None], "fs": RATE_HZ}, do_compression=True),
    "x.sigmf-meta": lambda path: sigmf_pair(path.parent),
    "x.sigmf": _archive("w"),
    "x.sigmf.gz": _archive("w:gz"),
    "x.sigmf.xz": _archive("w:xz"),
    "x.sigmf.zip": _archive("zip"),
    "x.wav": lambda path: soundfile.write(path, PAIRS, RATE_HZ),
    "rf64.wav": lambda path: soundfile.write(path, PAIRS, RATE_HZ, "PCM_24", format="RF64"),
    "x.flac": lambda path: soundfile.write(path, PAIRS, RATE_HZ),
    "x.npy": lambda path: np.save(path, IQ),
    "x.npz": lambda path: np.savez(path, iq=IQ, fs=RATE_HZ),
    "packed.npz": lambda path: np.savez_compressed(path, iq=IQ, fs=RATE_HZ),
    "x.cf32": IQ.tofile,
    "x.cs16": PAIRS.tofile,
}


def specimen(folder, name):
    SPECIMENS[name](folder / name)
    return folder / name

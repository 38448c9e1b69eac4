"""MATLAB: the column `iq` at full scale 1.0, beside `sample_rate_hz` and `center_hz`.

scipy.io.savemat needs a variable whole in memory, so it writes the small ones and `iq` is streamed.
"""

import struct
from pathlib import Path

import numpy as np

from captures.formats.export import Export
from captures.formats.sample_format import SampleFormat
from captures.support.disk import drafts_of, new_file, require_room

SUFFIXES = (".mat",)
MAX_V5_BYTES = (1 << 31) - 1024  # MATLAB's limit on a variable; above it, version 7.3 is written


def write(export: Export, out: Path) -> None:
    format, info = export.float_format(".mat"), export.info
    settings = {"sample_rate_hz": info.sample_rate_hz, "center_hz": info.center_hz}
    known = {name: float(value) for name, value in settings.items() if value is not None}
    write_version = _write_v5 if info.stop * format.sample_bytes <= MAX_V5_BYTES else _write_v73
    write_version(export, out, format, known)
    export.note_all_lost_but("sample rate", "centre frequency")


def _write_v5(export: Export, out: Path, format: SampleFormat, settings: dict[str, float]) -> None:
    from scipy.io import savemat

    length = export.info.stop
    matlab_class, stored_type = (6, 9) if format.bits == 64 else (7, 7)
    part_bytes = length * format.dtype.itemsize
    part_span = 8 + part_bytes + -part_bytes % 8
    header = (
        struct.pack("<4I", 6, 8, matlab_class | 0x800 * format.is_complex, 0)
        + struct.pack("<4I", 5, 8, length, 1)
        + struct.pack("<HH4s", 1, 2, b"iq")
    )
    with new_file(out, format.columns * part_span) as file:
        savemat(file, settings)
        file.write(struct.pack("<II", 14, len(header) + format.columns * part_span) + header)
        starts = [file.tell() + column * part_span for column in range(format.columns)]
        for start in starts:
            file.seek(start)
            file.write(struct.pack("<II", stored_type, part_bytes))
        written = 0
        for values in export.unbroken_values(format):
            for start, part in zip(starts, values.T, strict=True):
                file.seek(start + 8 + written)
                file.write(part.tobytes())
            written += len(values) * format.dtype.itemsize
        file.write(bytes(-part_bytes % 8))


def _write_v73(export: Export, out: Path, format: SampleFormat, settings: dict[str, float]) -> None:
    """HDF5 lays the file out, and plain writes fill it: h5py can crash when a disk fills."""
    import h5py

    element = (
        np.dtype([("real", format.dtype), ("imag", format.dtype)]) if format.is_complex else format.dtype
    )
    require_room(out, export.info.stop * format.sample_bytes)
    with drafts_of(out) as (draft,):
        with draft.open("xb+") as plain, h5py.File(plain, "w", userblock_size=512) as file:
            for name, value in settings.items():
                file.create_dataset(name, data=[[value]]).attrs["MATLAB_class"] = np.bytes_("double")
            iq = file.create_dataset("iq", (1, export.info.stop), element)
            iq.attrs["MATLAB_class"] = np.bytes_("double" if format.bits == 64 else "single")
            iq[0, -1] = np.zeros((), element)  # makes HDF5 give the dataset its place
            offset = iq.id.get_offset()
        with draft.open("rb+") as plain:
            plain.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM")
            plain.seek(offset)
            plain.writelines(values.tobytes() for values in export.unbroken_values(format))

"""MATLAB: `iq` at full scale 1.0, a column for each antenna, beside `sample_rate_hz` and `center_hz`.

scipy.io.savemat needs a variable whole in memory, so it writes the small ones and `iq` is streamed.
"""

import struct
from pathlib import Path
from typing import IO

import numpy as np

from captures.formats.export import Export
from captures.formats.sample_format import SampleFormat, Values
from captures.support.disk import drafts_of, new_file, require_room

SUFFIXES = (".mat",)
MAX_V5_BYTES = (1 << 31) - 1024  # MATLAB's limit on a variable; above it, version 7.3 is written


def write(export: Export, out: Path) -> None:
    format, info = export.float_format(".mat"), export.info
    settings = {"sample_rate_hz": info.sample_rate_hz, "center_hz": info.center_hz}
    known = {name: float(value) for name, value in settings.items() if value is not None}
    write_version = _write_v5 if info.stop * export.step_bytes(format) <= MAX_V5_BYTES else _write_v73
    write_version(export, out, format, known)
    export.note_all_lost_but("sample rate", "centre frequency")


def _write_v5(export: Export, out: Path, format: SampleFormat, settings: dict[str, float]) -> None:
    from scipy.io import savemat

    length, antennas = export.info.stop, export.info.antennas
    matlab_class, stored_type = (6, 9) if format.bits == 64 else (7, 7)
    part_bytes = antennas * length * format.dtype.itemsize
    part_span = 8 + part_bytes + -part_bytes % 8
    header = (
        struct.pack("<4I", 6, 8, matlab_class | 0x800 * format.is_complex, 0)
        + struct.pack("<4I", 5, 8, length, antennas)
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
            for column, start in enumerate(starts):
                _write_columns(file, start + 8, length, written, values[..., column : column + 1])
            written += len(values)
        file.write(bytes(-part_bytes % 8))


def _write_v73(export: Export, out: Path, format: SampleFormat, settings: dict[str, float]) -> None:
    """HDF5 lays the file out, and plain writes fill it: h5py can crash when a disk fills."""
    import h5py

    element = (
        np.dtype([("real", format.dtype), ("imag", format.dtype)]) if format.is_complex else format.dtype
    )
    require_room(out, export.info.stop * export.step_bytes(format))
    with drafts_of(out) as (draft,):
        with draft.open("xb+") as plain, h5py.File(plain, "w", userblock_size=512) as file:
            for name, value in settings.items():
                file.create_dataset(name, data=[[value]]).attrs["MATLAB_class"] = np.bytes_("double")
            iq = file.create_dataset("iq", (export.info.antennas, export.info.stop), element)
            iq.attrs["MATLAB_class"] = np.bytes_("double" if format.bits == 64 else "single")
            iq[-1, -1] = np.zeros((), element)  # makes HDF5 give the dataset its place
            offset = iq.id.get_offset()
        with draft.open("rb+") as plain:
            plain.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM")
            written = 0
            for values in export.unbroken_values(format):
                _write_columns(plain, offset, export.info.stop, written, values)
                written += len(values)


def _write_columns(file: IO[bytes], offset: int, length: int, row: int, values: Values) -> None:
    """From `row` on, in the matrix at `offset`, whose columns of `length` lie one after another."""
    for antenna, column in enumerate(values.swapaxes(0, 1)):
        file.seek(offset + (antenna * length + row) * column.shape[1] * column.itemsize)
        file.write(column.tobytes())

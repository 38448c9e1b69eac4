"""NumPy's .npy and .npz. Only the header is parsed, so nothing is ever unpickled."""

import io
import zipfile
from contextlib import ExitStack

import numpy as np

from captures.capture import Reading
from captures.formats.arrays import FlatArray, array_capture
from captures.formats.byte_source import ByteSource, FileBytes, zip_member
from captures.formats.datasets import MAX_DATASETS, Dataset, dataset_capture
from captures.formats.members import File
from captures.reader import CaptureReader
from captures.support.errors import InputError

SUFFIXES = (".npy", ".npz")
_MAGIC = b"\x93NUMPY"
_MAX_HEADER_BYTES = 10_240


def recognises(path: File, head: bytes) -> bool:
    return head.startswith(_MAGIC) or (head.startswith(b"PK\3\4") and b".npy" in head[:300])


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    file = resources.enter_context(path.open("rb"))
    source = FileBytes(file)
    if source.read(0, 2) != b"PK":
        array = _array(source)
        if array.dtype.hasobject:
            raise InputError(f"{path} holds pickled objects, which are never loaded. Save a numeric array.")
        return array_capture(path, "NumPy", array, reading)
    with zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    datasets = {}
    for member in members[:MAX_DATASETS]:
        if dataset := _dataset(source, member):
            datasets[member.filename.removesuffix(".npy")] = dataset
    return dataset_capture(path, "NumPy archive", datasets, reading)[1]


def _dataset(archive: ByteSource, member: zipfile.ZipInfo) -> Dataset | None:
    """Opened anew when it is wanted, so that unpacked pages of the other members are not kept."""
    found = Dataset.of(_array(zip_member(archive, member)))
    return found and Dataset(found.shape, found.is_complex, lambda: _array(zip_member(archive, member)))


def _array(source: ByteSource) -> FlatArray:
    header = io.BytesIO(source.read(0, min(source.size, _MAX_HEADER_BYTES)))
    major, _ = np.lib.format.read_magic(header)
    parse = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, fortran_order, dtype = parse(header)
    if dtype.hasobject:
        shape = (0,)  # what follows the header is a pickle
    return FlatArray(source, header.tell(), shape, dtype, "F" if fortran_order else "C")

"""Other people's HDF5: any numeric dataset, with the conventions of MATLAB v7.3 and ITU-R SM.2117."""

from datetime import UTC, datetime, timedelta
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from captures.capture import Reading
from captures.formats.arrays import Array, Index, format_of
from captures.formats.datasets import MAX_DATASETS, Dataset, dataset_capture
from captures.formats.members import File
from captures.formats.named_values import as_number, setting_named
from captures.reader import CaptureReader
from captures.store.hdf5_file import attribute, is_local, of_plausible_size
from captures.support.errors import InputError

_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint")


def read(path: File, file: h5py.File, reading: Reading) -> CaptureReader:
    datasets: dict[str, Dataset] = {}
    groups = {""}

    def visit(name: str | bytes, node: Any) -> None:
        if not isinstance(name, str) or name.startswith("#"):  # "#refs#" is MATLAB's own
            return
        if isinstance(node, h5py.Group):
            groups.add(name)
        elif is_local(node) and (found := _dataset(node)):
            datasets[name] = found
        if len(datasets) + len(groups) > MAX_DATASETS:
            raise InputError(f"{path} holds over {MAX_DATASETS:,} objects. Copy one dataset out with h5copy.")

    def attributes(name: str) -> list[tuple[str, Any]]:
        if name not in datasets and name not in groups:
            return []
        node = file["/" + name]
        return [(key, attribute(node, key)) for key in node.attrs if setting_named(str(key))]

    file.visititems(visit)  # follows hard links only, so it never leaves the file
    is_matlab = file.userblock_size == 512 and path.suffix.lower() == ".mat"
    name, capture = dataset_capture(
        path, "MATLAB v7.3" if is_matlab else "HDF5", datasets, reading, attributes
    )
    if name in datasets and "ITU-R data set class" in file[name].attrs:
        return capture.described(container=f"ITU-R SM.2117, dataset {name}", start_utc=_itu_time(file[name]))
    return capture


def _dataset(node: h5py.Dataset) -> Dataset | None:
    try:
        dtype = node.dtype
    except TypeError:  # a type that numpy cannot hold
        return None
    matlab_class = attribute(node, "MATLAB_class")
    if node.shape is None or "MATLAB_empty" in node.attrs:
        return None
    if isinstance(matlab_class, bytes) and not matlab_class.startswith(_MATLAB_NUMBERS):
        return None
    file, name = node.file, node.name

    def load() -> Array:
        dataset = of_plausible_size(file[name])
        _require_filters(dataset)
        if channels:
            return _Channels(dataset, channels)
        return _Transposed(dataset) if matlab_class else dataset

    channels = [field for field in dtype.names or () if (f := format_of(dtype[field])) and f.is_complex]
    if channels:
        return Dataset((len(channels), *node.shape), True, load)
    element = format_of(dtype)
    return Dataset(node.shape, element.is_complex, load) if element else None


def _require_filters(dataset: h5py.Dataset) -> None:
    creation = dataset.id.get_create_plist()
    for code, *_ in map(creation.get_filter, range(creation.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{dataset.file.filename} is compressed with HDF5 filter {code}, which is not installed. "
                "Point HDF5_PLUGIN_PATH at it, or save the file with gzip."
            )


class _Channels:
    """The complex fields of a compound dataset as rows, which is how SM.2117 keeps channels."""

    def __init__(self, dataset: h5py.Dataset, fields: list[str]) -> None:
        self.shape, self.dtype = (len(fields), *dataset.shape), dataset.dtype[fields[0]]
        self._dataset = dataset
        self._fields = fields
        if any(dataset.dtype[field] != self.dtype for field in fields):
            raise ValueError("its channels differ in type")

    def __getitem__(self, index: Index) -> NDArray[Any]:
        cut = self._dataset[index[1:]]
        return np.stack([cut[field] for field in self._fields[index[0]]])


class _Transposed:
    """A matrix as MATLAB shows it: HDF5 lists its axes in reverse."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self.shape, self.dtype = dataset.shape[::-1], dataset.dtype
        self._dataset = dataset

    def __getitem__(self, index: Index) -> NDArray[Any]:
        return self._dataset[index[::-1]].T


def _itu_time(dataset: h5py.Dataset) -> datetime | None:
    seconds = as_number(attribute(dataset, "Timestamp coarse (s)"))
    nanoseconds = as_number(attribute(dataset, "Timestamp fine (ns)")) or 0
    if not seconds or not 0 < seconds < 1 << 32:
        return None
    return datetime.fromtimestamp(seconds, UTC) + timedelta(microseconds=nanoseconds % 1e9 / 1000)

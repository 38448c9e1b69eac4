"""Opening an HDF5 file that may be damaged, unfinished or hostile, and staying inside it."""

import ctypes
import math
import os
import struct
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import h5py

from captures.formats.byte_source import MAX_DEFLATE_RATIO
from captures.formats.members import File
from captures.support.disk import has_locks
from captures.support.errors import InputError

MAX_CHUNK_BYTES = 1 << 28
_CHUNK_CACHE_BYTES = 64 << 20
_READ_ATTEMPTS = 26  # HDF5 doubles its pause after each one: under 0.1 s in all


@dataclass(frozen=True)
class FileState:
    """What a version 3 superblock says: a writer has not closed the file; it is shorter than it was."""

    unfinished: bool = False
    truncated: bool = False

    @classmethod
    def of(cls, path: File) -> "FileState":
        with path.open("rb") as file:
            head = file.read(36)
            if len(head) < 36 or head[:11] != b"\x89HDF\r\n\x1a\n\3\x08\x08":
                return cls()
            return cls(bool(head[11]), struct.unpack_from("<Q", head, 28)[0] > file.seek(0, os.SEEK_END))


def open_hdf5(path: Path, swmr: bool = False) -> h5py.File:
    """Open to read. `swmr` is needed for a file that is being written, or whose writer was killed."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_cache(0, 10_007, _CHUNK_CACHE_BYTES, 0.75)
    lock_if_possible(access, path)
    flags = h5py.h5f.ACC_RDONLY
    if swmr:
        flags |= h5py.h5f.ACC_SWMR_READ
        _limit_retries(access)
    return h5py.File(h5py.h5f.open(os.fsencode(path), flags, access))


def lock_if_possible(access: Any, path: Path) -> None:
    if not has_locks(path):
        access.set_file_locking(False, True)


def open_hdf5_stream(stream: IO[bytes]) -> h5py.File:
    """Open to read what is no file on disk, such as a member of an archive."""
    return h5py.File(stream, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES)


def _limit_retries(access: Any) -> None:
    """A SWMR reader takes a bad checksum for a write in progress, and by default retries for a minute.

    h5py does not wrap the setting, so it is reached through the library that h5py has loaded.
    """
    with suppress(OSError, AttributeError), h5py.h5p.phil:
        setter = ctypes.CDLL(h5py.h5p.__file__).H5Pset_metadata_read_attempts
        setter(ctypes.c_int64(access.id), ctypes.c_uint(_READ_ATTEMPTS))


def member(group: h5py.Group, name: str) -> Any:
    """The group or dataset called `name`, or None if it is absent or only a link to somewhere else."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def is_local(node: Any) -> bool:
    """Whether `node` is a dataset whose numbers lie in its own file."""
    return isinstance(node, h5py.Dataset) and not node.is_virtual and not node.external


def local_dataset(group: h5py.Group, name: str) -> h5py.Dataset:
    node = member(group, name)
    if not is_local(node):
        raise ValueError(f"its dataset {name!r} is missing, or points to another file")
    return of_plausible_size(node)


def of_plausible_size(dataset: h5py.Dataset) -> h5py.Dataset:
    """HDF5 unpacks a chunk whole, and makes up zeros for a shape of any size, so both are checked first."""
    file = dataset.file
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_CHUNK_BYTES:
        raise InputError(
            f"{file.filename} keeps {dataset.name} in chunks of over {MAX_CHUNK_BYTES >> 20} MiB. "
            "Make them smaller with h5repack."
        )
    claimed_bytes = math.prod(dataset.shape) * dataset.dtype.itemsize
    if claimed_bytes > max(MAX_DEFLATE_RATIO * file.id.get_filesize(), MAX_CHUNK_BYTES):
        raise ValueError(f"{dataset.name} claims {claimed_bytes:,} bytes, far more than the file holds")
    return dataset


def attribute(node: Any, name: str) -> Any:
    """An attribute that is one number or fixed-length string, else None.

    Variable-length strings are left unread: HDF5 can loop for ever on a damaged heap of them.
    """
    if name not in node.attrs:
        return None
    stored = node.attrs.get_id(name)
    is_single = stored.shape is not None and math.prod(stored.shape) == 1
    return node.attrs[name] if is_single and stored.dtype.kind in "iufS" else None


def as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

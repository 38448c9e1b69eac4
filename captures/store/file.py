"""The HDF5 side of writing a store: create it, append to it, and never let HDF5 meet a full disk."""

import errno
import os
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from captures.store import layout
from captures.store.hdf5_file import lock_if_possible
from captures.support.disk import drafts_of, require_room

_HEADROOM_BYTES = 2 * layout.CHUNK_SAMPLE_BYTES  # a fresh chunk for each dataset, and the chunk indexes
_OPEN_ATTEMPTS, _OPEN_PAUSE_S = 40, 0.05

_being_written: set[int] = set()  # HDF5's file descriptors


def _disown_files() -> None:
    """As a forked child exits, HDF5 writes out what it knew at the fork. That must not reach the files."""
    while _being_written:
        with tempfile.TemporaryFile() as scratch:
            os.dup2(scratch.fileno(), _being_written.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_files)


class StoreFile:
    """A store in single-writer, multiple-reader mode, in which every state on disk can be read."""

    def __init__(
        self,
        path: Path,
        attributes: dict[str, Any],
        fixed: dict[str, Any],
        growing: dict[str, layout.Growing],
    ) -> None:
        self._path = path.absolute()
        # The file gets its name only once it can be opened, so not even an early kill leaves a broken one.
        # Windows renames no open file, so the draft is closed for that, and then opened again.
        with drafts_of(path) as (draft,), draft.open("xb", buffering=0) as self._plain:
            self._reserve(0, sum(memoryview(value).nbytes for value in fixed.values()))
            with h5py.File(draft, "w", libver=("v110", "v110"), locking=False) as self._file:
                self._describe(attributes, fixed)
                for name, (dtype, row, chunk, deflated) in growing.items():
                    self._file.create_dataset(
                        name,
                        (0, *row),
                        dtype,
                        maxshape=(None, *row),
                        chunks=(chunk, *row),
                        compression="gzip" if deflated else None,
                    )
        with ExitStack() as undo, ExitStack() as opened:
            undo.callback(path.unlink)
            self._plain = opened.enter_context(path.open("r+b", buffering=0))
            self._file = opened.enter_context(_open_to_append(path))
            _being_written.add(descriptor := self._file.id.get_vfd_handle())
            opened.callback(_being_written.discard, descriptor)
            self._datasets = {name: self._file[name] for name in growing}
            self._opened = opened.pop_all()
            undo.pop_all()

    @property
    def size_bytes(self) -> int:
        return int(self._file.id.get_filesize())

    def reserve(self, extra_bytes: int) -> None:
        """Raise unless the file can grow by this much. HDF5 crashes the process after a failed write."""
        self._reserve(self.size_bytes, extra_bytes)

    def put(self, name: str, row: int, values: NDArray[Any]) -> None:
        """Write `values` from `row` on, as the new end of a dataset. Doing it twice does no harm."""
        if len(values):
            dataset = self._datasets[name]
            dataset.resize(row + len(values), axis=0)
            dataset[row:] = values

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        with self._opened:
            self._file.flush()
            self._plain.truncate(self.size_bytes)  # gives back what `reserve` took
            self._file.close()
            os.fsync(self._plain.fileno())

    def _reserve(self, size_bytes: int, extra_bytes: int) -> None:
        require_room(self._path, extra_bytes + _HEADROOM_BYTES)
        # Claiming the space also reveals quotas and limits on a file's size, which free space does not.
        if hasattr(os, "posix_fallocate"):
            try:
                os.posix_fallocate(self._plain.fileno(), size_bytes, extra_bytes + _HEADROOM_BYTES)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                    raise

    def _describe(self, attributes: dict[str, Any], fixed: dict[str, Any]) -> None:
        for name, value in ({"format": layout.FORMAT_NAME} | attributes).items():
            if isinstance(value, str):
                self._file.attrs[name] = _fixed(value.encode(errors="replace"))
            elif value is not None:
                self._file.attrs[name] = value
        for name, value in fixed.items():
            self._file[name] = _fixed(value) if isinstance(value, bytes) else value


def _open_to_append(path: Path) -> h5py.File:
    """Open as the single writer in one step, so that the file is never marked as one that cannot be read."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_V110, h5py.h5f.LIBVER_V110)
    access.set_cache(0, 521, 0, 0.75)  # no chunk cache: what is written goes straight to the file
    lock_if_possible(access, path)
    arguments = os.fsencode(path), h5py.h5f.ACC_RDWR | h5py.h5f.ACC_SWMR_WRITE, access
    for _ in range(_OPEN_ATTEMPTS):  # a virus scanner or a viewer may hold a new file for a moment
        with suppress(BlockingIOError, PermissionError):
            return h5py.File(h5py.h5f.open(*arguments))
        time.sleep(_OPEN_PAUSE_S)
    return h5py.File(h5py.h5f.open(*arguments))


def _fixed(text: bytes) -> NDArray[Any]:
    """A fixed-length string. Variable-length ones live in a heap that no checksum covers."""
    return np.array(text, h5py.string_dtype("utf-8", max(len(text), 1)))

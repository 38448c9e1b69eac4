"""HDF5 files: our own store, or anyone else's."""

from contextlib import ExitStack
from pathlib import Path

from captures.capture import Reading
from captures.recording import Recording

SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5")
_MAGIC = b"\x89HDF\r\n\x1a\n"


def recognises(path: Path, head: bytes) -> bool:
    return any(head.startswith(_MAGIC, offset) for offset in (0, 512, 1024, 2048))


def read(path: Path, reading: Reading, resources: ExitStack) -> Recording:
    from captures.hdf5_file import FileState, open_hdf5
    from captures.store.reader import store_recording

    state = FileState.of(path)
    file = resources.enter_context(open_hdf5(path, swmr=state.unfinished))
    return store_recording(path, file, state)

"""HDF5 files, told apart by content: our own store, Digital RF, or anyone else's (MATLAB v7.3 among them)."""

from contextlib import ExitStack
from pathlib import Path

from captures.capture import Reading
from captures.formats.members import File
from captures.formats.readers import digital_rf
from captures.reader import CaptureReader
from captures.support.errors import DamagedError, InputError, damaged, reading_errors

SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5")
_MAGIC = b"\x89HDF\r\n\x1a\n"


def recognises(path: File, head: bytes) -> bool:
    if digital_rf.recognises(path, head):
        return False
    return any(head.startswith(_MAGIC, offset) for offset in (0, 512, 1024, 2048))


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    try:
        with reading_errors(path):
            return _read(path, reading, resources)
    except DamagedError as error:
        raise DamagedError(f"{error} If the testbed recorded it, try `testbed recover`.") from error.__cause__


def _read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    from captures.formats.readers import _foreign_hdf5
    from captures.store.hdf5_file import FileState, open_hdf5, open_hdf5_stream
    from captures.store.reader import StoreReader, is_store

    state = FileState.of(path)
    if state.truncated and not state.unfinished:
        raise InputError(
            f"{path} is truncated. Copy it again; if the testbed recorded it, "
            "`testbed recover` saves what is left."
        )
    if isinstance(path, Path):
        file = resources.enter_context(open_hdf5(path, swmr=state.unfinished))
    elif state.unfinished:
        raise InputError(f"{path} was packed while it was being recorded. Unpack it first.")
    else:
        file = resources.enter_context(open_hdf5_stream(resources.enter_context(path.open("rb"))))
    if is_store(file):
        capture = StoreReader(Path(str(path)), file, state, reading)
        if state.unfinished:
            return capture.warned(
                f"{path} is still being recorded, or its recorder was killed. "
                "`testbed recover` makes a copy that other programs can open."
            )
        return capture
    if state.truncated:
        raise damaged(path, "it is shorter than its header says")
    if isinstance(path, Path) and "rf_data_index" in file and "rf_data" in file:
        return digital_rf.files_capture(path, [path], reading, resources)
    return _foreign_hdf5.read(path, file, reading)

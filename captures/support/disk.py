"""Making new files without overwriting one, leaving half of one, or filling the disk."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from captures.support.errors import InputError, StorageError

RESERVE_BYTES = 1 << 20  # left free, so that closing a file cannot be what fills the disk


def require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise _exists(path)
    if not os.path.isdir(path.parent):
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another path.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} cannot be written to. Choose another path.")


def has_locks(path: Path) -> bool:
    """Whether the disk of this file can lock it. Network disks often cannot, and HDF5 then gives up."""
    if sys.platform != "win32":
        import fcntl

        with path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno in (errno.EWOULDBLOCK, errno.EACCES)  # somebody else holds the lock
    return True


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def require_room(path: Path, needed_bytes: int) -> None:
    free = free_bytes(path.parent)
    if free < needed_bytes + RESERVE_BYTES:
        raise StorageError(
            f"The disk is too full for {path}: {free / 1e6:,.1f} MB is free, and "
            f"{(needed_bytes + RESERVE_BYTES) / 1e6:,.1f} MB is needed. Free some space or use another disk."
        )


@contextmanager
def drafts_of(*paths: Path) -> Iterator[list[Path]]:
    """Hidden names to write under. The files get their real names together, and only if all went well.

    Close each file before the block ends: Windows neither renames nor deletes one that is open.
    """
    for path in paths:
        require_new(path)
    drafts = [path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.partial") for path in paths]
    published = []
    try:
        yield drafts
        for draft, path in zip(drafts, paths, strict=True):
            _publish(draft, path)
            published.append(path)
    except BaseException:
        for path in published:
            path.unlink()
        raise
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def new_file(path: Path, size_bytes: int) -> Iterator[IO[bytes]]:
    """A file to write about `size_bytes` to, which appears under `path` once it is whole."""
    with drafts_of(path) as (draft,):
        require_room(path, size_bytes)
        with draft.open("xb") as file:
            yield file


def _publish(draft: Path, path: Path) -> None:
    """A hard link fails if the name was taken meanwhile, where a rename would overwrite."""
    try:
        os.link(draft, path)
    except FileExistsError:
        raise _exists(path) from None
    except OSError:  # FAT and some network disks have no hard links
        require_new(path)
        draft.rename(path)


def _exists(path: Path) -> InputError:
    return InputError(f"{path} already exists, and nothing is ever overwritten. Choose another name.")

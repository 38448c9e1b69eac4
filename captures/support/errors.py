"""Errors that a person can act on. Each message names the cause and the cure in a line or two."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from captures.formats.members import File


class InputError(ValueError):
    """A file, flag or value is wrong. Commands exit with status 2."""


class MissingSettingError(InputError):
    """A file does not say how to read it: `setting` names the field of `Reading` that must be given."""

    def __init__(self, message: str, setting: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.setting = setting
        self.choices = tuple(choices)


class DamagedError(InputError):
    """A file is in a known format, but cannot be made sense of."""


class StorageError(OSError):
    """A disk is full or has failed. Commands exit with status 1."""


def damaged(path: "File", cause: str) -> InputError:
    return DamagedError(f"{path} is damaged or cut short: {cause}. Copy or export it again.")


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:160].rstrip(".") or type(error).__name__


def _lacks_locks(path: "File", error: Exception) -> str | None:
    """HDF5 goes without locks where a disk has none, unless the environment tells it otherwise."""
    if getattr(error, "errno", None) != errno.ENOLCK:
        return None
    return f"The disk of {path} cannot lock files. Set HDF5_USE_FILE_LOCKING=FALSE in the environment."


@contextmanager
def reading_errors(path: "File") -> Iterator[None]:
    """Blame the file for whatever a parser raises: on damaged input, libraries raise nearly every type."""
    try:
        yield
    except (InputError, StorageError, ImportError):
        raise
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}. Check the path.") from None
    except BlockingIOError:
        raise InputError(f"{path} is locked by a program that is writing it. Close it there first.") from None
    except Exception as error:
        if message := _lacks_locks(path, error):
            raise InputError(message) from None
        raise damaged(path, _cause(error)) from error


@contextmanager
def writing_errors(path: Path) -> Iterator[None]:
    """Blame the disk for a failed write. h5py reports some of them as RuntimeError."""
    try:
        yield
    except StorageError:
        raise
    except (OSError, RuntimeError) as error:
        if message := _lacks_locks(path, error):
            raise StorageError(message) from error
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else _cause(error)
        raise StorageError(f"Cannot write {path}: {cause}. Free some space or use another disk.") from error

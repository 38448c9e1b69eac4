"""A disk cache for things that are slow to compute. Missing, damaged or read-only, it only costs time."""

import contextlib
import functools
import hashlib
import inspect
import os
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
import platformdirs

Arrays = dict[str, np.ndarray]

MAX_CACHE_BYTES = 1 << 30
# How long to wait for an entry that another process is making. That process may have been suspended.
PATIENCE_S = 30.0
_GLANCE_S = 0.01


def cache_folder() -> Path:
    return Path(os.environ.get("TESTBED_CACHE_DIR") or platformdirs.user_cache_dir("sdr-link-testbed"))


def cache_key(parts: Iterable[object]) -> str:
    """A name for these values, which no other sequence of values has."""
    return _digest(parts).hex()[:32]


def _digest(parts: Iterable[object]) -> bytes:
    """Each part is hashed alone, so that 0.01, 6.0 differs from 0.0, 16.0."""
    whole = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            data = repr((part.dtype, part.shape)).encode() + part.tobytes()
        elif isinstance(part, tuple | list):  # `repr` would abbreviate an array among them
            data = _digest(part)
        else:
            data = repr(part).encode()
        whole.update(hashlib.sha256(type(part).__name__.encode() + b":" + data).digest())
    return whole.digest()


@functools.cache
def source_digest(home: Path) -> str:
    """Stands for a Python file, or for all those in a folder, as this process first saw them."""
    files = sorted(home.rglob("*.py")) if home.is_dir() else [home]
    return cache_key(np.fromfile(file, np.uint8) for file in files if file.is_file())


def load(key: str) -> Arrays | None:
    path = cache_folder() / f"{key}.npz"
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {name.removesuffix(".npy"): _read(archive, name) for name in archive.namelist()}
        if arrays.pop("names").tolist() != sorted(arrays):
            return None
    except Exception:  # damage can surface as almost any error
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return arrays


def _read(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member)
        member.read()  # at its end, zipfile verifies the checksum
    return array


def save(key: str, arrays: Arrays) -> None:
    """Store `arrays`, then drop the entries used longest ago until the cache fits."""
    folder = cache_folder()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch) / f"{key}.npz"
            np.savez(draft, names=sorted(arrays), **arrays)  # type: ignore[arg-type]
            draft.replace(folder / draft.name)
        total = 0
        for entry in sorted(folder.glob("[0-9a-f]" * 32 + ".npz"), key=lambda path: -path.stat().st_mtime):
            total += entry.stat().st_size
            if total > MAX_CACHE_BYTES:
                entry.unlink()


@contextlib.contextmanager
def claim(key: str, wait: bool = True) -> Iterator[bool]:
    """Be the only one to make this entry, after waiting for whoever is making it now.

    Yields False if another still has it, or if the cache cannot be written. The system releases the claim of
    a process that is killed.
    """
    path, deadline = cache_folder() / f"{key}.lock", time.monotonic() + wait * PATIENCE_S
    with contextlib.ExitStack() as held:
        claimed = False
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            while not (claimed := _lock(path, held)) and time.monotonic() < deadline:
                time.sleep(_GLANCE_S)
        yield claimed


def is_claimed(key: str) -> bool:
    """Whether someone is making this entry now."""
    with contextlib.suppress(OSError), contextlib.ExitStack() as held:
        return not _lock(cache_folder() / f"{key}.lock", held)
    return False


def _lock(path: Path, held: contextlib.ExitStack) -> bool:
    """Lock the file until `held` closes, and then remove it. False if another has it."""
    with contextlib.ExitStack() as trial:
        file = trial.enter_context(path.open("ab"))
        try:
            _lock_open_file(file)
            if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return False  # its last holder has just removed it
        except (BlockingIOError, PermissionError, FileNotFoundError):
            return False
        held.enter_context(trial.pop_all())
    held.callback(_remove, path)
    return True


def _lock_open_file(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):  # Windows keeps an open file, and an empty one does no harm
        path.unlink()


def cached(compute: Callable[[], Arrays], *parts: object) -> Arrays:
    """What `compute` returns. `parts` must hold all the data that the result depends on.

    The key also holds the source of the whole package that defines `compute`, so editing any of it counts.
    """
    package = sys.modules.get(compute.__module__.partition(".")[0])
    home = next(iter(getattr(package, "__path__", ())), inspect.getfile(compute))
    key = cache_key((compute.__qualname__, source_digest(Path(home)), *parts))
    if (arrays := load(key)) is None:
        with claim(key):
            if (arrays := load(key)) is None:
                save(key, arrays := compute())
    return arrays

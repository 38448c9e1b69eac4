"""A file inside an archive or a compressed file, which readers take as they take one on disk."""

import io
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO

from captures.formats.byte_source import ByteSource, SourceFile

Contents = Mapping[str, Callable[[], ByteSource]]


@dataclass(frozen=True, eq=False)
class Member:
    """The part of `pathlib.Path` that readers use. `contents` opens each file of the archive by its name."""

    archive: "File"
    inner: str
    contents: Contents

    def __str__(self) -> str:
        return f"{self.archive} ({self.inner})"

    @property
    def name(self) -> str:
        return PurePosixPath(self.inner).name

    @property
    def stem(self) -> str:
        return PurePosixPath(self.inner).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.inner).suffix

    def open(self, mode: str = "rb") -> IO[bytes]:
        return io.BufferedReader(SourceFile(self.contents[self.inner]()))


File = Path | Member


def beside(file: File, name: str) -> File | None:
    """The ordinary file of this name in the same folder, whatever the case of its extension.

    For a member it is looked for in the archive, and then beside the archive.
    """
    stem = name[: -len(PurePosixPath(name).suffix) or None]

    def matches(other: str) -> bool:
        return other.startswith(stem) and other.lower() == name.lower()

    if isinstance(file, Member):
        folder = file.inner.removesuffix(file.name)
        inside = (
            inner for inner in file.contents if inner.startswith(folder) and matches(inner[len(folder) :])
        )
        return next((replace(file, inner=inner) for inner in inside), None) or beside(file.archive, name)
    if os.path.isfile(file.parent / name):
        return file.parent / name
    try:
        found = (file.parent / other for other in os.listdir(file.parent) if matches(other))
        return next(filter(Path.is_file, found), None)
    except PermissionError:  # a folder may let its files be read without letting them be listed
        return None


def first_bytes(file: File, count: int) -> bytes:
    with file.open("rb") as opened:
        return opened.read(count)


def matching(pattern: Path) -> list[Path]:
    """The files that a name with * or ? in it stands for, unless a file has that very name."""
    if os.path.lexists(pattern) or not re.search(r"[*?\[]", pattern.name):
        return []
    found = filter(Path.is_file, pattern.parent.glob(re.sub(r"\*+", "*", pattern.name)))
    return sorted(found, key=lambda path: counting_order(path.name))


def counting_order(name: str) -> list[tuple[str, int]]:
    """A key that sorts ch2 before ch10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,18})", name)]

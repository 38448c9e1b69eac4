"""Finding the recording in a compressed file or an archive. It is read in place, never unpacked to disk."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import IO, Any

from captures.formats.byte_source import (
    MAX_DEFLATE_RATIO,
    ByteSource,
    FileBytes,
    Pieces,
    SourceFile,
    Unpacked,
    zip_member,
)
from captures.formats.datasets import MAX_DATASETS, choose_name
from captures.formats.members import Contents, File, Member, counting_order
from captures.support.errors import InputError, damaged

SUFFIXES = (".gz", ".xz", ".bz2", ".zip", ".tar", ".tgz", ".txz", ".tbz2", ".coco")
# A file may unpack to what deflate could make of it, or to this much. More is a bomb, and would take hours.
ALWAYS_UNPACKED_BYTES = 1 << 30
_MAX_CHECKED_BYTES = 256 << 20  # of a zip member, whose checksum would otherwise make opening slow

_COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b\x08[\x00-\x1f].{4}[\x00-\x04]", gzip.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
}
_COMPRESSED_ENDING = re.compile(r"\.(?:(gz|gzip|xz|bz2)|tgz|txz|tbz2?)$", re.IGNORECASE)
_CLUTTER = re.compile(
    r"(^|/)(__MACOSX/|\._|\.DS_Store$|(readme|licen[cs]e|copying)(\.txt|\.md)?$)", re.IGNORECASE
)
_IQ_TAR_DATA = re.compile(r"\.(complex|real|polar)\.?(\d+ch)?\.?(float|int)\d+$")


@dataclass(frozen=True)
class Unpacking:
    member: Member
    packing: str  # for people: "gzip", "zip"
    dataset: str | None  # what is left of `dataset`, for the member to choose among its own arrays
    warning: str | None = None


def compression_of(head: bytes) -> tuple[str, Callable[[IO[bytes]], IO[bytes]]] | None:
    """The name of the compression that these first bytes show, and the function that opens such a stream."""
    found = (
        (name, opener) for name, (magic, opener) in _COMPRESSIONS.items() if re.match(magic, head, re.DOTALL)
    )
    return next(found, None)


def is_archive(head: bytes) -> bool:
    return head.startswith(b"PK\3\4") or head[257:262] == b"ustar"


def unpack(
    path: File, head: bytes, dataset: str | None, suffixes: Collection[str], resources: ExitStack
) -> Unpacking | None:
    """One layer taken off, or None if `path` is not packed. `suffixes` are those of recordings."""
    compression = compression_of(head)
    if not (compression or is_archive(head) or path.suffix.lower() in (".tar", ".sigmf")):
        return None
    source = FileBytes(resources.enter_context(path.open("rb")))
    if compression:
        name, opener = compression
        unpacked, warning = _measured(path, lambda: opener(_as_file(source)), source.size, resources)
        inner = _inner_name(path.name, head, suffixes)
        return Unpacking(Member(path, inner, {inner: lambda: unpacked}), name, dataset, warning)
    packing = "zip" if head.startswith(b"PK\3\4") else "tar"
    contents = _zip_contents(path, source, resources) if packing == "zip" else _tar_contents(path, source)
    inner, dataset = _choose(path, contents, dataset, tuple(suffixes))
    return Unpacking(Member(path, inner, contents), packing, dataset)


def _as_file(source: ByteSource) -> IO[bytes]:
    return io.BufferedReader(SourceFile(source), 1 << 16)


def _measured(
    path: File, open_stream: Callable[[], Any], packed_bytes: int, resources: ExitStack
) -> tuple[ByteSource, str | None]:
    """These streams do not state their length, so they are read through once, which tests their checksum."""
    size, warning, limit = 0, None, max(MAX_DEFLATE_RATIO * packed_bytes, ALWAYS_UNPACKED_BYTES)
    with open_stream() as stream:
        try:
            while part := stream.read1(1 << 20):
                size += len(part)
                if size > limit:
                    raise InputError(
                        f"{path} unpacks to over {limit:,} bytes, the limit. Unpack it yourself."
                    )
        except EOFError:
            if not size:
                raise
            warning = f"{path} is truncated. The {size:,} bytes that can be unpacked are read."
    unpacked = Unpacked(open_stream, size)
    resources.callback(unpacked.close)
    return unpacked, warning


def _inner_name(name: str, head: bytes, suffixes: Collection[str]) -> str:
    """The name without its last ending. If that does not say the type, the name that gzip keeps may."""
    inner = _COMPRESSED_ENDING.sub(lambda ending: "" if ending[1] else ".tar", name) or name
    if head.startswith(b"\x1f\x8b\x08\x08") and not inner.lower().endswith(tuple(suffixes)):
        kept = head[10:266].partition(b"\0")[0].decode("latin-1").rpartition("/")[2]
        return kept if kept.lower().endswith(tuple(suffixes)) and kept.isprintable() else inner
    return inner


def _zip_contents(path: File, source: ByteSource, resources: ExitStack) -> Contents:
    archive = resources.enter_context(zipfile.ZipFile(_as_file(source)))
    checked = set()

    def opened(entry: zipfile.ZipInfo) -> ByteSource:
        if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                f"{path} is a zip archive that is encrypted, or not packed with deflate. Unpack it first."
            )
        member = zip_member(source, entry)
        if entry.filename not in checked and member.size <= _MAX_CHECKED_BYTES:
            checksum = 0
            for offset in range(0, member.size, 1 << 20):
                checksum = zlib.crc32(member.read(offset, min(1 << 20, member.size - offset)), checksum)
            if checksum != entry.CRC:
                raise damaged(path, f"{entry.filename!r} fails its checksum")
            checked.add(entry.filename)
        return member

    entries = archive.infolist()[:MAX_DATASETS]
    return {entry.filename: partial(opened, entry) for entry in entries if not entry.is_dir()}


def _tar_contents(path: File, source: ByteSource) -> Contents:
    """The ordinary files. Links are not followed."""
    try:
        with tarfile.open(fileobj=_as_file(source), mode="r:", tarinfo=_BoundedHeader) as archive:
            entries = list(islice(archive, MAX_DATASETS))
    except tarfile.ReadError:
        raise damaged(path, "it is not a whole tar or zip archive") from None
    return {
        entry.name.removeprefix("./"): partial(Pieces, source, [(entry.offset_data, entry.size)])
        for entry in entries
        if entry.isreg() and not entry.issparse()
    }


class _BoundedHeader(tarfile.TarInfo):
    """tarfile reads a long name or an extended header whole, however large it claims to be."""

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        if self.size < 0 or (not self.isreg() and self.size > 1 << 20):
            raise ValueError("a header in its archive has an impossible size")
        return super()._proc_member(archive)  # type: ignore[misc]


def _choose(
    path: File, contents: Contents, wanted: str | None, suffixes: tuple[str, ...]
) -> tuple[str, str | None]:
    """The member to read, and the rest of a `dataset` such as "run.mat/iq"."""
    names = [name for name in contents if not _CLUTTER.search(name)]
    if "[Content_Types].xml" in contents or "META-INF/manifest.xml" in contents:
        raise InputError(f"{path} is a spreadsheet or an office document. Save its samples as CSV.")
    if any(name.endswith("/data.pkl") for name in names):
        raise InputError(f"{path} is a PyTorch file, which holds a pickle. Save the array with numpy.save.")
    if not names:
        raise InputError(f"{path} is an archive with no recording in it. Check that it is the right file.")
    for name in names if wanted else ():
        if f"{wanted}/".startswith(f"{name}/"):
            return name, str(wanted)[len(name) + 1 :] or None

    def ending_in(*endings: str) -> dict[str, str]:
        return {name: name for name in names if name.lower().endswith(endings)}

    # A file that describes others comes first. Text comes late, because it is more often a note.
    choices = (
        {name[: -len(".sigmf-meta")]: name for name in ending_in(".sigmf-meta")}
        or ending_in(".sdrx", ".smfx")
        or (ending_in(".xml") if any(map(_IQ_TAR_DATA.search, names)) else {})
        or ending_in(*(suffix for suffix in suffixes if suffix not in (".txt", ".hdr", ".xml")))
        or {name: name for name in names if not name.lower().endswith((".hdr", ".det"))}
        or ending_in("")
    )
    if len(choices) == 1:
        label, name = choices.popitem()
        return name, None if wanted and f"/{label}".endswith(f"/{wanted}") else wanted
    return choices[choose_name(path, sorted(choices, key=counting_order), wanted)], None

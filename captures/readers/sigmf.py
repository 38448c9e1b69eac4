"""SigMF: either file of a pair, or an archive, which is read in place.

The metadata is parsed here and not by the sigmf library, so that small breaches of the specification and
other text encodings are tolerated, and sizes and paths are checked before they are used.
"""

import json
import os
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from captures.byte_source import ByteSource, FileBytes, Pieces, zip_member
from captures.capture import Reading
from captures.datasets import MAX_DATASETS, choose_name
from captures.errors import InputError, MissingSettingError, damaged
from captures.readers import raw
from captures.readers._sigmf_meta import sigmf_recording
from captures.recording import Recording
from captures.sample_format import FORMATS
from captures.text import MAX_TEXT_BYTES, decode_text

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
SUFFIXES = (_META, _DATA, *_ARCHIVES)

Members = dict[str, Callable[[], ByteSource]]


def recognises(path: Path, head: bytes) -> bool:
    return head[257:262] == b"ustar" and b".sigmf-" in head


def read(path: Path, reading: Reading, resources: ExitStack) -> Recording:
    if not path.name.lower().endswith((_META, _DATA)):
        return _read_archive(path, reading, resources)
    meta_path = _sibling(path, _META)
    if not meta_path.is_file():
        if reading.format:
            return raw.read(path, reading, resources)
        raise MissingSettingError(
            f"{meta_path} is missing. Put it beside the data, or give --format and --rate.", "format", FORMATS
        )
    with meta_path.open("rb") as file:
        meta = _metadata(FileBytes(file), str(meta_path))
    data_path = _sibling(path, _DATA)
    if name := _dataset_name(path, meta):
        named = path.with_name(name)
        if named.is_symlink() and named.resolve().parent != meta_path.resolve().parent:
            raise InputError(f"{named} is a link out of the recording's folder. Put the data itself there.")
        data_path = named if named.exists() or not data_path.exists() else data_path
    if not data_path.is_file():
        raise InputError(f"{data_path}, which holds the samples, is missing. Put it beside {meta_path.name}.")
    return sigmf_recording(path, meta, FileBytes(resources.enter_context(data_path.open("rb"))), reading)


def _sibling(path: Path, suffix: str) -> Path:
    """The other file of the pair, whatever the case of its extension."""
    if path.name.lower().endswith(suffix):
        return path
    stem = path.name[: -len(suffix)]
    if not (usual := path.with_name(stem + suffix)).exists():
        for name in os.listdir(path.parent):
            if name.startswith(stem) and name[len(stem) :].lower() == suffix:
                return path.with_name(name)
    return usual


def _read_archive(path: Path, reading: Reading, resources: ExitStack) -> Recording:
    members = _members(path, resources)
    metas = {
        name[: -len(_META)]: name
        for name in members
        if name.lower().endswith(_META) and not name.rpartition("/")[2].startswith("._")
    }
    if not metas:
        raise damaged(path, f"it holds no {_META} file")
    stem = choose_name(path, sorted(metas), reading.dataset)
    meta = _metadata(members[metas[stem]](), f"{path} ({metas[stem]})")
    named = stem.removesuffix(stem.rpartition("/")[2]) + _dataset_name(path, meta)
    data = next(
        (members[name] for name in (named, stem + _DATA, stem + _DATA.upper()) if name in members), None
    )
    if data is None:
        raise damaged(path, f"it holds no ordinary file {stem}{_DATA}")
    return sigmf_recording(path, meta, data(), reading)


def _members(path: Path, resources: ExitStack) -> Members:
    """The ordinary files of an archive. Links in it are not followed."""
    file = resources.enter_context(path.open("rb"))
    source = FileBytes(file)
    if source.read(0, 4) == b"PK\3\4":
        with zipfile.ZipFile(file) as zipped:
            return {entry.filename: partial(zip_member, source, entry) for entry in zipped.infolist()}
    file.seek(0)
    try:
        archive = resources.enter_context(tarfile.open(fileobj=file, tarinfo=_BoundedHeader))  # noqa: SIM115
    except tarfile.ReadError:
        raise damaged(path, "it is not a tar or zip archive") from None

    def contents(entry: tarfile.TarInfo) -> ByteSource:
        stream: Any = archive.fileobj
        return Pieces(FileBytes(stream, entry.offset_data + entry.size), [(entry.offset_data, entry.size)])

    entries = islice(archive, MAX_DATASETS)
    return {
        entry.name: partial(contents, entry) for entry in entries if entry.isreg() and not entry.issparse()
    }


class _BoundedHeader(tarfile.TarInfo):
    """tarfile reads a long name or an extended header whole, however large it claims to be."""

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        if self.size < 0 or (not self.isreg() and self.size > 1 << 20):
            raise ValueError("a header in its archive has an impossible size")
        return super()._proc_member(archive)  # type: ignore[misc]


def _metadata(source: ByteSource, name: str) -> dict[str, Any]:
    if source.size > MAX_TEXT_BYTES:
        raise InputError(f"{name} is over {MAX_TEXT_BYTES >> 20} MiB. Remove some of its annotations.")
    try:
        meta = json.loads(decode_text(source.read(0, source.size), name), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}, is not valid JSON: {error.msg}. Mend it.") from None
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise InputError(f'{name} has no "global" object, so it is not SigMF metadata. Export it again.')
    return meta


def _dataset_name(path: Path, meta: dict[str, Any]) -> str:
    name = str(meta["global"].get("core:dataset") or "").removeprefix("./")
    if "/" in name or "\\" in name or name in (".", ".."):
        raise InputError(f"{path} names data outside its own folder. Make core:dataset a plain file name.")
    return name

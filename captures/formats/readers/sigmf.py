"""SigMF: either file of a pair, or a collection of pairs, on disk or in an archive.

The metadata is parsed here and not by the sigmf library, so that small breaches of the specification and
other text encodings are tolerated, and sizes and paths are checked before they are used.
"""

import json
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from captures.capture import Reading
from captures.formats.byte_source import FileBytes
from captures.formats.channels import choose_channels
from captures.formats.datasets import choose_name
from captures.formats.members import File, Member, beside, first_bytes
from captures.formats.readers import raw
from captures.formats.readers._sigmf_meta import sigmf_capture
from captures.formats.sample_format import FORMATS
from captures.formats.unpacking import unpack
from captures.reader import CaptureReader
from captures.support.errors import InputError, MissingSettingError, damaged
from captures.support.text import MAX_TEXT_BYTES, decode_leniently

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
SUFFIXES = (_META, _DATA, _COLLECTION, ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def recognises(path: File, head: bytes) -> bool:
    return bool(head) and path.suffix.lower() in (_META, _DATA, _COLLECTION)


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    if path.suffix.lower() == _COLLECTION:
        return _from_collection(path, reading, resources)
    if path.suffix.lower() not in (_META, _DATA):
        raise damaged(path, "it is not a tar or zip archive")
    meta_path = _half(path, _META, resources)
    if meta_path is None:
        if reading.format:
            return raw.read(path, reading, resources)
        raise MissingSettingError(
            f"{path.stem}{_META} is missing. Put it beside {path}, or give `format` and `sample_rate_hz`.",
            "format",
            FORMATS,
        )
    meta, is_code_page = _metadata(meta_path, "global")
    name = _dataset_name(path, meta)
    named = beside(path, name) if name else None
    if isinstance(named, Path) and named.is_symlink():
        home = meta_path.resolve().parent if isinstance(meta_path, Path) else named.parent.resolve()
        if named.resolve().parent != home:
            raise InputError(f"{named} is a link out of the recording's folder. Put the data itself there.")
    data_path = named or _half(path, _DATA, resources)
    if data_path is None:
        name = name or path.stem + _DATA
        if isinstance(path, Member):
            raise damaged(path.archive, f"it holds no ordinary file {name}")
        raise InputError(
            f"{path.parent / name}, which holds the samples, is missing. Put it beside {path.name}."
        )
    capture = sigmf_capture(path, meta, FileBytes(resources.enter_context(data_path.open("rb"))), reading)
    if is_code_page:
        return capture.warned(f"{meta_path} is not UTF-8, so its text was read as Windows-1252.")
    return capture


def _from_collection(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    """One of its recordings, each of which is listed as an object or as a pair of its name and its hash."""
    streams = _metadata(path, "collection")[0]["collection"].get("core:streams") or []
    listed = (stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams)
    names = [str(name).removeprefix("./").removesuffix(_META) for name in listed]
    if not names:
        raise InputError(f"{path} lists no recordings in core:streams. Open one of the {_META} files.")
    if reading.dataset is None and isinstance(reading.row, int) and len(names) > 1:
        name, reading = names[choose_channels(path, len(names), reading)[0]], replace(reading, row=None)
    else:
        name = choose_name(path, names, reading.dataset and reading.dataset.removesuffix(_META))
    if "/" in name or "\\" in name or not name.isprintable():
        raise InputError(f"{path} names a recording outside its own folder. Open that one by its own name.")
    if not (meta := beside(path, name + _META)):
        raise InputError(f"{name}{_META}, which {path} lists, is missing. Put it beside {path.name}.")
    return read(meta, reading, resources).described(container=f"SigMF collection, recording {name}")


def _half(path: File, suffix: str, resources: ExitStack) -> File | None:
    """One file of the pair, given either. It may have been compressed by itself."""
    if path.suffix.lower() == suffix:
        return path
    if plain := beside(path, path.stem + suffix):
        return plain
    for packed in filter(None, (beside(path, path.stem + suffix + end) for end in (".gz", ".xz", ".bz2"))):
        if inside := unpack(packed, first_bytes(packed, 512), None, SUFFIXES, resources):
            if inside.warning:
                raise damaged(packed, "its compressed data ends early")
            return inside.member
    return None


def _metadata(path: File, section: str) -> tuple[dict[str, Any], bool]:
    with path.open("rb") as file:
        source = FileBytes(file)
        if source.size > MAX_TEXT_BYTES:
            raise InputError(f"{path} is over {MAX_TEXT_BYTES >> 20} MiB. Remove some of its annotations.")
        text, is_code_page = decode_leniently(source.read(0, source.size))
    try:
        meta = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, is not valid JSON: {error.msg}. Mend it.") from None
    if not isinstance(meta, dict) or not isinstance(meta.get(section), dict):
        raise InputError(f'{path} has no "{section}" object, so it is not SigMF metadata. Export it again.')
    return meta, is_code_page


def _dataset_name(path: File, meta: dict[str, Any]) -> str:
    name = str(meta["global"].get("core:dataset") or "").removeprefix("./")
    if "/" in name or "\\" in name or name in (".", ".."):
        raise InputError(f"{path} names data outside its own folder. Make core:dataset a plain file name.")
    return name

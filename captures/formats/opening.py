"""Opening any recording: finding its reader, and the checks that all formats share."""

import os
import stat
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType

from captures.capture import Reading
from captures.formats import standard_input, unpacking
from captures.formats.channels import with_channels
from captures.formats.datasets import choose_name
from captures.formats.file_names import facts_in_name
from captures.formats.foreign import foreign_kind
from captures.formats.members import File, first_bytes, matching
from captures.formats.readers import hdf5, numpy_file, raw, table
from captures.formats.sample_format import SampleFormat
from captures.reader import CaptureReader
from captures.store.joined import JoinedReader
from captures.store.parts import parts_named
from captures.support.errors import InputError, MissingSettingError, reading_errors
from captures.support.plugins import modules_in
from captures.support.text import looks_like_text

MAX_PACKINGS = 4  # one inside another; a tar.gz in a zip has three
_HEAD_BYTES = 4096
_AS_THE_FILE_SAYS = Reading()


def open_capture(
    path: str | os.PathLike[str], reading: Reading = _AS_THE_FILE_SAYS, *, seekable: bool = False
) -> CaptureReader:
    """Open a recording in any known format. Samples are read only when they are asked for.

    The path "-" is standard input. Raw samples there give a capture whose `is_stream` is true, unless
    `seekable` asks to wait for their end. The parts of a rotated recording open together: see `parts_named`.

    Raises `MissingSettingError` if `reading` must say more, and `InputError` for any other bad file.
    """
    is_piped = standard_input.is_standard_input(path)
    path = standard_input.PATH if is_piped else Path(path)
    with ExitStack() as resources, reading_errors(path):
        source = _piped(reading, seekable, resources) if is_piped else path
        if isinstance(source, CaptureReader):
            return source.opened(path, reading, resources)
        capture = with_channels(path, reading, lambda asked: _named(source, asked, resources))
        return capture.opened(path, reading, resources)


def readable_suffixes() -> tuple[str, ...]:
    """Every ending of a file name that a reader knows, for file dialogs."""
    known = {suffix for reader in _readers() for suffix in reader.SUFFIXES}
    return tuple(sorted({*known, *unpacking.SUFFIXES}))


def head_of(path: File) -> bytes:
    """The first bytes of an ordinary file that is not empty; none for a folder."""
    if isinstance(path, Path):
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            return b""
        if not stat.S_ISREG(mode):
            raise InputError(
                f"{path} is a pipe or a device, not a file. Give - as the file, and add `< {path}`."
            )
    head = first_bytes(path, _HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty. Check that the recording or the copy finished.")
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the recording. Fetch it with `git lfs pull`.")
    return head


@cache
def _readers() -> tuple[ModuleType, ...]:
    return modules_in("captures.formats.readers")


def _piped(reading: Reading, seekable: bool, resources: ExitStack) -> CaptureReader | File:
    pipe, path = standard_input.Pipe.of_standard_input(), standard_input.PATH
    if compression := unpacking.compression_of(pipe.head(_HEAD_BYTES)):
        pipe = standard_input.Pipe(compression[1](pipe), pipe.cancelled)  # type: ignore[arg-type]
    head = pipe.head(_HEAD_BYTES)
    has_a_form = unpacking.is_archive(head) or _reader_by_content(path, head) or _other_kind(path, head)
    if head and (reading.header_bytes is not None or not has_a_form):
        # Before any waiting: the source of raw samples may never end.
        kind = raw.RawType.of(path, reading)
        if not seekable:
            return standard_input.StreamReader(pipe, kind, reading)
    return standard_input.spooled(pipe, resources)


def _named(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    """A name may also stand for the parts of a rotated recording, or be a pattern for several files."""
    if isinstance(path, Path) and parts_named(path):
        if reading.format or reading.header_bytes is not None:
            raise InputError(
                f"The parts of {path} describe themselves. Leave out `format` and `header_bytes`."
            )
        return JoinedReader(path, reading, resources)
    if isinstance(path, Path) and (files := matching(path)):
        name = choose_name(path, [file.name for file in files], reading.dataset)
        return _capture(path.with_name(name), replace(reading, dataset=None), resources)
    return _capture(path, reading, resources)


def _capture(path: File, reading: Reading, resources: ExitStack, packings: int = 0) -> CaptureReader:
    head = head_of(path)
    inside = None
    if head and not numpy_file.recognises(path, head):
        inside = unpacking.unpack(path, head, reading.dataset, readable_suffixes(), resources)
    if inside is None:
        capture = _unpacked(path, head, reading, resources)
    elif packings == MAX_PACKINGS:
        raise InputError(f"{path} is packed more than {MAX_PACKINGS} times over. Unpack it first.")
    else:
        if path.suffix.lower() == ".coco" and reading.format is None:  # Universal Radio Hacker's tar.bz2
            reading = replace(reading, format="cf32")
        try:
            inner_reading = replace(reading, dataset=inside.dataset)
            capture = _capture(inside.member, inner_reading, resources, packings + 1)
        except MissingSettingError as error:
            if error.setting != "dataset" or reading.dataset == inside.dataset:
                raise
            # `dataset` has chosen the member, so it must name the array within it too.
            names = [f"{inside.member.inner}/{choice}" for choice in error.choices]
            message = f"{inside.member} holds several datasets. Choose one, as in `dataset={names[0]}`."
            raise MissingSettingError(message, "dataset", names) from None
        capture = _packed(capture, path, inside, reading if packings == 0 else _AS_THE_FILE_SAYS)
    if capture.is_store:
        return capture
    return capture.inferred("the file's name", **facts_in_name(path.name))


def _packed(
    capture: CaptureReader, path: File, inside: unpacking.Unpacking, reading: Reading
) -> CaptureReader:
    place = f" as {inside.member.inner}" * (inside.packing in ("zip", "tar"))
    capture = capture.described(container=f"{capture.info.container}, in {inside.packing}{place}")
    if reading.format and path.suffix.lower() != ".coco":
        capture = capture.warned(
            f"{path} is packed with {inside.packing}, so `format` applies to its content."
        )
    return capture.warned(inside.warning) if inside.warning else capture


def _unpacked(path: File, head: bytes, reading: Reading, resources: ExitStack) -> CaptureReader:
    """Content decides, then the name. What neither reveals can only be raw samples."""
    reader = _reader_by_content(path, head)
    if not head and reader is None:
        raise InputError(f"{path} is a folder, and not a Digital RF recording. Name one file in it.")
    if reading.header_bytes is not None:
        known = reader and reading.header_bytes == 0
        kind = (
            "in a format that has a header" if known else not reading.header_bytes and _other_kind(path, head)
        )
        return _forced_raw(path, reading, resources, kind or None)
    if reader:
        return _read_with(reader, path, reading, resources)

    failure = None
    if named := _reader_by_name(path):
        try:
            with reading_errors(path):
                return _read_with(named, path, reading, resources)
        except MissingSettingError:
            raise
        except InputError as error:
            failure = error
    if foreign := foreign_kind(path, head):
        if reading.format:
            return _forced_raw(path, reading, resources, foreign[0])
        raise InputError(f"{path} is {foreign[0]}. {foreign[1]}")
    if looks_like_text(head) or (path.suffix.lower() in table.SUFFIXES and not reading.format):
        return _read_with(table, path, reading, resources)
    if failure and not reading.format:
        hint = " If only its header is lost, `format` reads it as raw samples." * (named is not hdf5)
        raise InputError(f"{failure}{hint}")
    return _forced_raw(path, reading, resources, f"not a valid {path.suffix} file" if failure else None)


def _reader_by_content(path: File, head: bytes) -> ModuleType | None:
    return next((reader for reader in _readers() if reader.recognises(path, head)), None)


def _reader_by_name(path: File) -> ModuleType | None:
    readers = (reader for reader in _readers() if reader not in (raw, table))
    return next((reader for reader in readers if path.name.lower().endswith(reader.SUFFIXES)), None)


def _other_kind(path: File, head: bytes) -> str | None:
    foreign = foreign_kind(path, head)
    return foreign[0] if foreign else "text" if looks_like_text(head) else None


def _forced_raw(path: File, reading: Reading, resources: ExitStack, kind: str | None) -> CaptureReader:
    capture = raw.read(path, reading, resources)
    return capture.warned(raw.forced_warning(path, kind)) if kind else capture


def _read_with(reader: ModuleType, path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    capture: CaptureReader = reader.read(path, reading, resources)
    info = capture.info
    if reading.format is None or info.origins.get("sample_format") == "`format`":
        return capture
    if getattr(reader, "WARNS_OF_FORMAT", False):
        return capture.warned(
            f"{path} is not raw samples, so it was read as what it is ({info.container}, "
            f"{info.sample_format}). Leave out `format`."
        )
    if SampleFormat.parse(reading.format).name != capture.format.name:
        raise InputError(
            f"{path} says that it holds {info.sample_format}, not {reading.format}. Leave out `format`."
        )
    return capture

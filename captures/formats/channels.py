"""Choosing among the channels of a file: one as a `row`, or several as `antennas`."""

from collections.abc import Callable
from dataclasses import replace

from captures.capture import MAX_ANTENNAS, Reading, Segment
from captures.formats.members import File
from captures.formats.sample_format import Values
from captures.reader import CaptureReader
from captures.support.errors import InputError, MissingSettingError, damaged

MAX_ROWS_LISTED = 256


def choose_channels(
    path: File, count: int, reading: Reading, *, are_antennas: bool = False, may_be_buffers: bool = False
) -> tuple[int, ...]:
    """The numbers of those to read. If the file says that they `are_antennas`, that is all by default."""
    row = None if reading.row == "all" else reading.row
    wanted = reading.antennas if row is None else (row,)
    held = "one channel" if count == 1 else f"{count} channels{' or rows' * may_be_buffers}"
    if wanted == "all" or (wanted is None and (count == 1 or are_antennas)):
        wanted = tuple(range(min(count, MAX_ANTENNAS + 1)))
    if wanted and len(wanted) > MAX_ANTENNAS:
        raise InputError(
            f"{path} holds {held}, and at most {MAX_ANTENNAS} are read together. "
            "Name some, as in `antennas=0,1`."
        )
    if wanted and all(0 <= number < count for number in wanted):
        return wanted
    if reading.antennas:
        cure = "If it has several in turn, give `interleaved`." if count == 1 else ""
        raise InputError(
            f"{path} holds {held}, so `antennas` cannot name {max(wanted or ())}. "
            + (cure or f"They count from 0 to {count - 1}.")
        )
    cure = "Leave out `row`."
    if count > 1:
        cure = f"Choose one with `row`, from 0 to {count - 1}."
        cure += " If they are antennas, `antennas=all` takes them together." * (count <= MAX_ANTENNAS)
    cure += " If they are successive buffers, `row=all` joins them." * may_be_buffers
    choices = [str(number) for number in range(min(count, MAX_ROWS_LISTED))]
    raise MissingSettingError(f"{path} holds {held}. {cure}", "row", choices)


def with_channels(path: File, reading: Reading, read: Callable[[Reading], CaptureReader]) -> CaptureReader:
    """What `read` gives, split into channels if the person says that they are `interleaved`."""
    if (reading.interleaved or 1) == 1:
        return read(reading)
    as_one = replace(reading, row="all" if reading.row == "all" else None, antennas=None)
    try:
        capture = read(as_one)
    except MissingSettingError as error:
        if error.setting != "row":
            raise
        stated = len(error.choices)
    else:
        if (stated := capture.info.antennas) == 1:
            return _deinterleaved(path, capture, reading)
    capture = read(replace(reading, antennas=reading.antennas or ("all" if reading.row is None else None)))
    if reading.interleaved not in (stated, capture.info.antennas):
        raise InputError(f"{path} says that it has {stated} channels or rows. Leave out `interleaved`.")
    return capture


def _deinterleaved(path: File, capture: CaptureReader, reading: Reading) -> CaptureReader:
    """What seemed to be one channel, as the `interleaved` channels that take turns in it."""
    count, info, whole = reading.interleaved or 1, capture.info, capture.fetch
    if capture.is_store or info.compressed or len(info.segments) > 1:
        raise InputError(f"{path} says how its samples follow each other. Leave out `interleaved`.")
    rows = choose_channels(path, count, reading, are_antennas=True)
    length, spare = divmod(info.samples, count)
    if not length:
        raise damaged(path, f"it holds less than one sample of each of {count} channels")

    def fetch(position: int, samples: int) -> Values:
        return whole(position * count, samples * count).reshape(samples, count, -1)[:, rows]

    split = CaptureReader(info, capture.format, fetch)
    split = split.described(rows=rows, segments=(Segment(0, length, info.segments[0].tuning),))
    if spare:
        return split.warned(f"The last sample of {path} lacks some of its channels, and was left out.")
    return split

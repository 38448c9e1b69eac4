"""Choosing among the channels of a file: one as a `row`, or several as `antennas`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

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
            f"{path} holds {held}, so `antennas` cannot take channel {max(wanted or ())}. "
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
    """What `read` gives, with channels that are laid out in either of the ways that any format allows.

    They may be `interleaved` in what seems to be one. Or each of the `antennas` may be a dataset of its own.
    """
    if (reading.interleaved or 1) == 1:
        try:
            return read(reading)
        except MissingSettingError as error:
            if error.setting != "dataset" or reading.antennas is None or reading.dataset is not None:
                raise
            rows = choose_channels(path, len(error.choices), reading)
            names = [error.choices[row] for row in rows]
        each = {name: read(replace(reading, dataset=name, antennas=None)) for name in names}
        return _side_by_side(path, each).described(rows=rows)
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


def _side_by_side(path: File, captures: dict[str, CaptureReader]) -> CaptureReader:
    """Recordings of one channel each, as antennas. They end with the shortest."""
    names, readers = list(captures), list(captures.values())
    shortest = min(readers, key=lambda reader: reader.info.stop)
    info, warnings = shortest.info, [text for reader in readers for text in reader.info.warnings]
    for name, other in captures.items():
        own = other.info
        starts = [segment.start for segment in own.segments if segment.start < info.stop]
        differences = {
            "type of samples": (other.format, own.full_scale) != (shortest.format, info.full_scale),
            "rate": own.sample_rate_hz != info.sample_rate_hz,
            "centre": own.center_hz != info.center_hz,
            "gaps": starts != [segment.start for segment in info.segments]
            or any(a.length != b.length for a, b in zip(own.segments, info.segments[:-1], strict=False)),
            "channels": own.antennas > 1 or own.compressed,
            "length": own.stop > 2 * info.stop,
        }
        if differing := [what for what, differs in differences.items() if differs]:
            raise InputError(
                f"{', '.join(names)} in {path} are not antennas of one receiver: {name} differs in its "
                f"{differing[0]}. Choose one with `dataset`, or some by their places, as in `antennas=0,1`."
            )
    if len({reader.info.stop for reader in readers}) > 1:
        warnings.append(f"The antennas of {path} differ in length. The first {info.stop:,} samples are read.")
    if len({reader.info.start_utc for reader in readers}) > 1:
        warnings.append(
            f"The antennas of {path} state different start times, yet are read from their starts."
        )

    def fetch(position: int, count: int) -> Values:
        return np.stack([reader.fetch(position, count).reshape(count, -1) for reader in readers], axis=1)

    container = f"{readers[0].info.container.partition(', ')[0]}, with the antennas {', '.join(names)}"
    return CaptureReader(replace(info, container=container, warnings=tuple(warnings)), shortest.format, fetch)

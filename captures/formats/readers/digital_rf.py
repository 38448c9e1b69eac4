"""Digital RF: a channel's folder of short HDF5 files, a folder of channels, or one of the files."""

from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from captures.block import Tuning
from captures.capture import Reading, Segment
from captures.formats.arrays import array_capture
from captures.formats.datasets import choose_name
from captures.formats.members import File, counting_order
from captures.formats.named_values import as_number
from captures.formats.sample_format import Values
from captures.reader import CaptureReader
from captures.support.errors import InputError, damaged
from captures.support.spans import across

SUFFIXES = ()
MAX_INDEX_ROWS = 1 << 22
_PROPERTIES = "drf_properties.h5"


def recognises(path: File, head: bytes) -> bool:
    return isinstance(path, Path) and (path.name == _PROPERTIES if head else bool(_channels(path)))


def read(path: Path, reading: Reading, resources: ExitStack) -> CaptureReader:
    channels = _channels(path if path.is_dir() else path.parent)
    channel = channels[choose_name(path, sorted(channels, key=counting_order), reading.dataset)]
    files = _inside(channel, "*/rf@*.h5") or _inside(channel, "rf@*.h5")
    if not files:
        raise InputError(f"{channel} holds no rf@ files. Check that the recording or the copy finished.")
    return files_capture(path, sorted(files, key=_file_time), reading, resources)


def files_capture(path: Path, files: list[Path], reading: Reading, resources: ExitStack) -> CaptureReader:
    """These files of one channel, in order. Index 0 is the first sample of the first."""
    channel = _Channel(files, reading)
    resources.callback(channel.close)
    runs = channel.scan()
    subchannel = channel.select(0).info.rows[0]
    first, rate_hz, center_hz = runs[0][0], channel.rate_hz, _center_hz(files[0], subchannel)
    segments: list[Segment] = []
    for index, length in runs:
        if segments and index - first < segments[-1].stop:
            raise damaged(path, "its sample indices go backwards")
        continued = segments.pop().length if segments and index - first == segments[-1].stop else 0
        segments.append(Segment(index - first - continued, continued + length, Tuning(center_hz)))
    return CaptureReader(channel.select(0).info, channel.select(0).format, channel.fetch).described(
        segments=tuple(segments),
        sample_rate_hz=rate_hz,
        center_hz=center_hz,
        start_utc=datetime.fromtimestamp(0, UTC) + timedelta(seconds=first / rate_hz) if rate_hz else None,
    )


class _Channel:
    """Files end to end, with one open at a time."""

    def __init__(self, files: list[Path], reading: Reading) -> None:
        self._files, self._reading = files, reading
        self._positions = [0]
        self._open: tuple[int, Any, CaptureReader] | None = None
        self.rate_hz: float | None = None

    def scan(self) -> list[tuple[int, int]]:
        """The (index since 1970, length) of each run of samples."""
        from captures.store.hdf5_file import local_dataset

        runs: list[tuple[int, int]] = []
        format = self.select(0).format
        for number, path in enumerate(self._files):
            capture = self.select(number)
            assert self._open
            index, length = local_dataset(self._open[1], "rf_data_index"), capture.info.samples
            if index.ndim != 2 or index.shape[1] != 2 or not 0 < len(index) <= MAX_INDEX_ROWS - len(runs):
                raise damaged(path, f"its index is not a table of at most {MAX_INDEX_ROWS:,} runs")
            starts, offsets = index[()].T.tolist()
            lengths = [end - offset for offset, end in zip(offsets, [*offsets[1:], length], strict=True)]
            if offsets[0] != 0 or min(lengths) < 1 or capture.format != format:
                raise damaged(path, "its index or type does not match its samples")
            runs += zip(starts, lengths, strict=True)
            self._positions.append(self._positions[-1] + length)
        return runs

    def select(self, number: int) -> CaptureReader:
        from captures.store.hdf5_file import local_dataset, open_hdf5

        if not self._open or self._open[0] != number:
            self.close()
            with ExitStack() as opened:
                file = opened.enter_context(open_hdf5(self._files[number]))
                data = local_dataset(file, "rf_data")
                capture = array_capture(self._files[number], "Digital RF", data, self._reading, "columns")
                self.rate_hz = self.rate_hz or _rate_hz(data)
                self._open = (number, file, capture)
                opened.pop_all()
        return self._open[2]

    def fetch(self, position: int, count: int) -> Values:
        parts = across(self._positions, position, count)
        values = np.concatenate([self.select(number).fetch(at, size) for number, at, size in parts])
        # A continuous channel of floats pads its files with NaN where nothing was recorded.
        return np.where(np.isnan(values), 0, values) if values.dtype.kind == "f" else values

    def close(self) -> None:
        if self._open:
            self._open[1].close()
            self._open = None


def _channels(folder: Path) -> dict[str, Path]:
    if (folder / _PROPERTIES).is_file() or any(folder.glob("rf@*.h5")):
        return {folder.resolve().name: folder}
    return {found.parent.name: found.parent for found in _inside(folder, f"*/{_PROPERTIES}")}


def _inside(folder: Path, pattern: str) -> list[Path]:
    """Matching files, less those that a symbolic link places outside the recording."""
    root = folder.resolve()
    return [path for path in folder.glob(pattern) if path.is_file() and path.resolve().is_relative_to(root)]


def _file_time(path: Path) -> float:
    return float(path.stem.partition("@")[2])


def _rate_hz(data: Any) -> float | None:
    from captures.store.hdf5_file import attribute

    names = ("sample_rate_numerator", "sample_rate_denominator", "samples_per_second")
    numerator, denominator, older = (as_number(attribute(data, name)) for name in names)
    return numerator / denominator if numerator and denominator else older


def _center_hz(file: Path, subchannel: int) -> float | None:
    """From the channel's first entry of Digital Metadata, if it has any that can be read."""
    from captures.store.hdf5_file import local_dataset, member, open_hdf5

    channel = file.absolute().parent.parent
    if not (channel / _PROPERTIES).is_file():
        return None
    try:
        with open_hdf5(min(_inside(channel, "metadata/*/metadata@*.h5"), key=_file_time)) as metadata:
            centres = local_dataset(member(metadata, min(metadata, key=int)), "center_frequencies")
            return (
                as_number(centres[subchannel]) if centres.ndim == 1 and centres.dtype.kind in "iuf" else None
            )
    except (OSError, ValueError, LookupError, RuntimeError, AttributeError):
        return None

"""Choosing among the named arrays of a file, and reading the settings stored beside them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from captures.capture import Reading
from captures.formats.arrays import MIN_ROW_SAMPLES, Array, SplitArray, array_capture, format_of, part_names
from captures.formats.members import File, counting_order
from captures.formats.named_values import setting_named, settings
from captures.reader import CaptureReader
from captures.support.errors import InputError, MissingSettingError

Attributes = Callable[[str], Iterable[tuple[str, Any]]]

MAX_DATASETS = 100_000
_NAMES_SHOWN = 12


@dataclass(frozen=True)
class Dataset:
    """A numeric array in a file. `load` is called only for those that are needed."""

    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[], Array]

    @classmethod
    def of(cls, array: Array) -> "Dataset | None":
        element = format_of(array.dtype)
        return cls(array.shape, element.is_complex, lambda: array) if element else None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_iq(self) -> bool:
        return self.is_complex or (2 in self.shape and self.size > 2)


def dataset_capture(
    path: File,
    container: str,
    datasets: Mapping[str, Dataset],
    reading: Reading,
    attributes: Attributes = lambda name: (),
) -> tuple[str, CaptureReader]:
    """The name and samples of the chosen dataset, with any rate and centre stored near it.

    `attributes` gives the named values attached to a dataset or group; the root group is "".
    """
    datasets = {**datasets, **_paired(datasets)}
    if (
        reading.antennas is not None and reading.dataset is None
    ):  # then a template or a window is no candidate
        longest = max((dataset.size for dataset in datasets.values()), default=0)
        candidates = {name: dataset for name, dataset in datasets.items() if 2 * dataset.size > longest}
        name = choose_dataset(path, candidates, None)
    else:
        name = choose_dataset(path, datasets, reading.dataset)
    capture = array_capture(path, f"{container}, dataset {name}", datasets[name].load(), reading)
    return name, capture.with_settings(settings(_values_near(name, datasets, attributes)))


def choose_dataset(path: File, datasets: Mapping[str, Dataset], wanted: str | None) -> str:
    """The one asked for; else the only long I/Q array; else the only long array; else the only array."""
    arrays = [name for name, dataset in datasets.items() if dataset.size > 1]
    if not arrays:
        raise InputError(f"{path} holds no array of samples. Save them in it as a numeric array.")
    long = [name for name in arrays if max(datasets[name].shape) >= MIN_ROW_SAMPLES] or arrays
    longest = max(datasets[name].size for name in long)
    # A short complex array beside a far longer real one may be a template or a filter, so it settles nothing.
    iq = [name for name in long if datasets[name].is_iq]
    if wanted is None and len(iq) == 1 and 2 * datasets[iq[0]].size >= longest:
        return iq[0]
    ranked = sorted(long, key=lambda name: (not datasets[name].is_iq, counting_order(name)))
    return choose_name(path, arrays if wanted in arrays else ranked, wanted)


def choose_name(path: File, names: list[str], wanted: str | None) -> str:
    """The name that `wanted` spells, in full or by its last parts; without `wanted`, the only one."""
    if wanted is None:
        matches = names
    else:
        tail = wanted.strip("/")
        matches = [tail] if tail in names else [name for name in names if name.endswith(f"/{tail}")]
    if len(matches) == 1:
        return matches[0]
    shown = ", ".join(names[:_NAMES_SHOWN])
    if len(names) > _NAMES_SHOWN:
        shown += f" and {len(names) - _NAMES_SHOWN} more"
    cause = "holds several datasets" if wanted is None else f"has no single dataset named {wanted!r}"
    message = f"{path} {cause}. Choose one with `dataset`: {shown}."
    message += " If each is an antenna, `antennas=all` takes them together." * (wanted is None)
    raise MissingSettingError(message, "dataset", names)


def _paired(datasets: Mapping[str, Dataset]) -> dict[str, Dataset]:
    """Real arrays named like I and Q, side by side, as one complex array called "I+Q"."""
    groups: dict[str, list[str]] = {}
    for name in datasets:
        leaf = name.rpartition("/")[2]
        groups.setdefault(name.removesuffix(leaf), []).append(leaf)
    pairs = {}
    for group, leaves in groups.items():
        if parts := part_names(tuple(leaves)):
            real, imag = (datasets[group + part] for part in parts)
            if real.shape == imag.shape and not (real.is_complex or imag.is_complex):
                pairs[group + "+".join(parts)] = _joined(real, imag)
    return pairs


def _joined(real: Dataset, imag: Dataset) -> Dataset:
    def load() -> Array:
        i, q = real.load(), imag.load()
        return SplitArray(i, q, np.result_type(i.dtype, q.dtype))

    return Dataset(real.shape, True, load)


def _values_near(
    name: str, datasets: Mapping[str, Dataset], attributes: Attributes
) -> Iterator[tuple[str, Any]]:
    """Attributes and single numbers: the dataset's own, then outwards, then in groups of settings alone."""
    parts = name.split("/")
    around = ["/".join(parts[:depth]) for depth in reversed(range(len(parts)))]
    with_signals = {_group(other) for other, dataset in datasets.items() if dataset.size >= MIN_ROW_SAMPLES}
    own_prefix = name.rpartition("_")[0] + "_"  # instruments put Ch1_Clock_Hz beside Ch1_Data
    scalars: dict[str, list[tuple[str, Dataset]]] = {}
    for other, dataset in datasets.items():
        label = other.removeprefix(own_prefix).rpartition("/")[2]
        if dataset.size == 1 and setting_named(label):
            scalars.setdefault(_group(other), []).append((label, dataset))
    yield from attributes(name)
    for group in around + [group for group in scalars if group not in with_signals]:
        yield from attributes(group)
        for label, dataset in scalars.pop(group, ()):
            yield label, dataset.load()[(slice(0, 1),) * len(dataset.shape)]


def _group(name: str) -> str:
    return name.rpartition("/")[0]

"""A whole capture at a glance, from a sample of it: the cost does not grow with its length."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from captures import CaptureReader
from gui.model.recent import HeldSamples, mean_power
from testbed.results.log import USER
from testbed.results.store import DetectionStore
from testbed.results.views.spectra import Decibels, decibels

COLUMNS = 400
COLUMN_SAMPLES = 1 << 15
_ROWS_A_COLUMN = 32


@dataclass(frozen=True, eq=False)
class Overview:
    """Equal columns from the sample `start` to `stop`."""

    start: int
    stop: int
    level_db: Decibels  # the mean power of a column's first samples, in dBFS; NaN where none are stored
    gaps: NDArray[np.bool_]  # whether a gap touches the column


@dataclass(frozen=True, eq=False)
class Strip:
    """The overview, with the results in each of its columns."""

    overview: Overview
    heard: dict[str, NDArray[np.bool_]]  # for each user who was
    unanalysed: NDArray[np.bool_]  # it has samples, and the receivers have searched none of them
    moving: bool


def overview(capture: CaptureReader, start: int, stop: int, columns: int = COLUMNS) -> Overview:
    edges = np.linspace(start, stop, min(columns, max(1, stop - start)) + 1).astype(np.int64)
    power = np.zeros(len(edges) - 1)
    for column, (first, last) in enumerate(pairwise(edges.tolist())):
        block = next(capture.blocks(first, last, COLUMN_SAMPLES), None)
        power[column] = mean_power(block) if block else 0.0
    gaps = [(before.stop, after.start) for before, after in pairwise(capture.info.segments)]
    return Overview(start, stop, decibels(power), _touched(edges, gaps))


def overview_of_blocks(held: HeldSamples, start: int) -> Overview:
    """From `start` to the end of what is held, which is at least one block."""
    edges = np.linspace(start, held.stop, COLUMNS // 2 + 1)
    starts, stops = np.array([(block.start, block.stop) for block in held.kept]).T
    middles = (edges[:-1] + edges[1:]) / 2
    owners = np.searchsorted(stops, middles, "right")
    power = np.where(starts[owners] <= middles, np.array(held.powers)[owners], 0.0)
    return Overview(start, held.stop, decibels(power), _touched(edges, held.gaps()))


def _touched(edges: NDArray[np.number], gaps: Sequence[tuple[int, int]]) -> NDArray[np.bool_]:
    """Whether a gap, from one index to another, reaches into each column. It may have no width."""
    starts, stops = np.reshape(gaps, (-1, 2)).T
    begun = np.searchsorted(starts, edges[1:])
    over = np.searchsorted(np.maximum(stops, starts + 1), edges[:-1], "right")
    return begun > over


def strip_of(store: DetectionStore, whole: Overview, moving: bool) -> Strip:
    columns = len(whole.level_db)
    edges = np.linspace(whole.start, whole.stop, columns + 1)
    heard: dict[str, NDArray[np.bool_]] = {}
    for column, (first, last) in enumerate(pairwise(edges.tolist())):
        rows = store.log.between(first, last, _ROWS_A_COLUMN) + store.preview(first, last, _ROWS_A_COLUMN)
        for user in set(map(USER, rows)):
            if user not in heard:
                heard[user] = np.zeros(columns, bool)
            heard[user][column] = True
    analysed = _touched(edges, [(span.start, span.stop) for span in store.analysed])
    if moving:  # the newest samples are merely on their way to the receivers
        analysed |= edges[1:] > store.frontier
    return Strip(whole, heard, np.isfinite(whole.level_db) & ~analysed, moving)

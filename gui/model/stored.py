"""What a recording brings along: the search that it was made with, its detections and its truth."""

import logging
import math
from collections.abc import Iterator
from itertools import islice

from captures import Capture, CaptureInfo
from captures.errors import damaged
from gui.model.store import DetectionStore
from testbed.methods import METHODS
from testbed.pipeline import stored_profile, stored_rows, stored_settings
from testbed.results import Detection
from testbed.search import Search
from testbed.views.palette import TRUTH

_ROWS_A_STEP = 100


def search_for(info: CaptureInfo, present: Search) -> Search:
    """The one that it was recorded with, so that its stored detections and new ones match.

    A file without one gets `present`, unless it has another profile: then the default search for that.
    """
    if info.kernels is not None:
        return Search(stored_profile(info), **stored_settings(info, stored_profile(info)))
    if "profile" not in info.extras:
        return present
    profile = stored_profile(info)
    try:
        return Search.from_record(profile, info.extras["search"])
    except (AttributeError, KeyError, TypeError, ValueError):
        return present if profile == present.profile else Search(profile)


def load_stored(capture: Capture, store: DetectionStore, detections: bool) -> Iterator[None]:
    """Put the truth, and if wanted the detections, into `store`: a few at each step, until it is full."""
    truth = _checked_rows(capture, "truth", (TRUTH,))
    found = _checked_rows(capture, "detections", METHODS) if detections else iter(())
    for _ in range(store.log.capacity // _ROWS_A_STEP):
        sent, heard = list(islice(truth, _ROWS_A_STEP)), list(islice(found, _ROWS_A_STEP))
        if not (sent or heard):
            return
        store.add_truth(sent)
        store.add(heard)
        yield
    if next(found, None):
        text = f"The log holds the first {store.log.capacity:,} detections. Play on to see later ones."
        logging.getLogger("testbed").warning(text)


def _checked_rows(capture: Capture, table: str, methods: tuple[str, ...]) -> Iterator[Detection]:
    for row in stored_rows(capture, table):
        numbers = [row.sample, row.time_s, row.doppler_hz, row.snr_db]
        numbers += [value for path in row.paths for value in vars(path).values()]
        numeric = all(isinstance(value, int | float) and not math.isnan(value) for value in numbers)
        if not (numeric and row.paths and isinstance(row.user, str) and row.method in methods):
            raise damaged(capture.path, f"a row of its {table} makes no sense")
        yield row

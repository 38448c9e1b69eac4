"""A file that is to be opened: how to read it, and what to search it for."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from captures import CaptureInfo
from gui import COMPRESSED_METHODS, DEFAULT_METHODS
from testbed.runtime import Request, Setup
from testbed.runtime.building import build_calibration
from testbed.runtime.stored import recorded_search
from testbed.search import Search

SearchFor = Callable[[CaptureInfo], Search]


class FileWanted(NamedTuple):
    path: Path
    request: Request  # how to read it
    choose: SearchFor | None

    @property
    def setup(self) -> Setup:
        request = self.request
        return Setup(
            self.path,
            reading=request.reading,
            offset_hz=request.offset_hz,
            start_s=request.start_s,
            duration_s=request.duration_s,
            calibration=build_calibration(request),
        )


def search_for(info: CaptureInfo, present: Search) -> Search:
    """The file's own, or else the present one."""
    is_foreign = "profile" not in info.extras and not info.sampler.is_blocks
    return suited(present, info) if is_foreign else recorded_search(info, present)


def suited(search: Search, info: CaptureInfo) -> Search:
    """The usual receivers need samples, which a compressed file does not have."""
    is_usual = search.methods == DEFAULT_METHODS
    return replace(search, methods=COMPRESSED_METHODS) if info.compressed and is_usual else search

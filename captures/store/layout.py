"""The names and types of the store, shared by its writer and its reader."""

from typing import Any, NamedTuple

import numpy as np

FORMAT_NAME = "sdr-link-testbed capture"
# Version 3 holds all that the others do, and also several antennas and a radio's filter.
IQ_VERSION, COMPRESSED_VERSION, GENERAL_VERSION = VERSIONS = 1, 2, 3

# `offset` is the row of `samples` or `measurements` at which the segment begins. An unknown tuning is NaN.
SEGMENT = np.dtype(
    [("start", "<i8"), ("offset", "<i8"), ("length", "<i8"), ("center_hz", "<f8"), ("gain_db", "<f8")]
)

# The indices from `start` up to `stop`, all of whose detections are in the file.
SPAN = np.dtype([("start", "<i8"), ("stop", "<i8")])

CHUNK_SAMPLE_BYTES = 1 << 18
# The last chunk takes its full size, which matters in a small file. So compressed ones have smaller chunks.
CHUNK_FOLDED_BYTES = 1 << 16
CHUNK_MEASUREMENT_BYTES = 1 << 15
CHUNK_EXPONENTS = 1 << 12
CHUNK_SEGMENTS = 1 << 7
CHUNK_RECORD_BYTES = 1 << 13

MAX_SEGMENTS = 1 << 24
MAX_RECORD_BYTES = 1 << 24
# No search has ever designed a longer block: it is twice four measurements at the greatest compression, 4096.
MAX_KERNEL_TAPS = 1 << 15
MAX_KERNEL_BYTES = 1 << 30


class Growing(NamedTuple):
    """A dataset to which rows are appended."""

    dtype: np.dtype[Any]
    row_shape: tuple[int, ...]
    chunk_rows: int
    deflated: bool = False  # by HDF5's own filter, which every reader undoes

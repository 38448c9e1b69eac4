"""IQ on disk: the block of samples, the HDF5 store, and one reader for each foreign format."""

from captures.block import Block, Samples, Tuning
from captures.capture import CaptureInfo, Reading, Segment
from captures.formats.arrays import ArrayCapture
from captures.formats.conversion import compress, convert, recover, writable_suffixes
from captures.formats.opening import open_capture, readable_suffixes
from captures.formats.sample_format import FORMATS
from captures.reader import CaptureReader
from captures.sampler import IDENTITY, Sampler
from captures.store.records import shift_record
from captures.store.writer import CaptureWriter
from captures.support.errors import InputError, MissingSettingError, StorageError

__all__ = [
    "FORMATS",
    "IDENTITY",
    "ArrayCapture",
    "Block",
    "CaptureInfo",
    "CaptureReader",
    "CaptureWriter",
    "InputError",
    "MissingSettingError",
    "Reading",
    "Sampler",
    "Samples",
    "Segment",
    "StorageError",
    "Tuning",
    "compress",
    "convert",
    "open_capture",
    "readable_suffixes",
    "recover",
    "shift_record",
    "writable_suffixes",
]

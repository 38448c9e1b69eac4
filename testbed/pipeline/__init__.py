"""One pipeline for live, simulated and replayed sources: source -> blocks -> (recorder, receivers, taps).

`Session` runs it, and `stream.py` holds the whole way of a block.
"""

from devices import DeviceError, RadioSettings, list_devices, split_spec
from devices.drivers import schemes
from testbed.interrupts import stop_on_signals
from testbed.pipeline.health import Health, RecordingStatus, SourceInfo, TransmitterStatus
from testbed.pipeline.news import News
from testbed.pipeline.session import Session
from testbed.pipeline.setup import Record, Setup, Transmit
from testbed.pipeline.sources import span_of
from testbed.pipeline.stored import stored_profile, stored_rows, with_default_offset
from testbed.pipeline.taps import BlockTap
from testbed.pipeline.transmitters import Transmitters
from testbed.pipeline.waveform import Sender

__all__ = [
    "BlockTap",
    "DeviceError",
    "Health",
    "News",
    "RadioSettings",
    "Record",
    "RecordingStatus",
    "Sender",
    "Session",
    "Setup",
    "SourceInfo",
    "Transmit",
    "TransmitterStatus",
    "Transmitters",
    "list_devices",
    "schemes",
    "span_of",
    "split_spec",
    "stop_on_signals",
    "stored_profile",
    "stored_rows",
    "with_default_offset",
]

"""The one runtime for files, simulators and radios.

`Session` runs it, and `Flow.run` in flow.py shows the whole way of a block.
"""

from devices import DeviceError, RadioSettings, list_devices, split_spec
from devices.drivers import schemes
from testbed.interrupts import stop_on_signals
from testbed.pipeline.compressing import compress
from testbed.pipeline.health import Health, RecordingStatus, SourceInfo, TransmitterStatus
from testbed.pipeline.session import Session
from testbed.pipeline.setup import Record, Setup, Transmit
from testbed.pipeline.sources import span_of
from testbed.pipeline.stored import (
    stored_profile,
    stored_rows,
    stored_settings,
    stream_format,
)
from testbed.pipeline.transmitters import Transmitters
from testbed.pipeline.troubles import troubles
from testbed.pipeline.updates import Update
from testbed.pipeline.waveform import Sender

__all__ = [
    "DeviceError",
    "Health",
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
    "Update",
    "compress",
    "list_devices",
    "schemes",
    "span_of",
    "split_spec",
    "stop_on_signals",
    "stored_profile",
    "stored_rows",
    "stored_settings",
    "stream_format",
    "troubles",
]

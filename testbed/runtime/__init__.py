"""The one runtime for files, simulators and radios.

`build_setup` makes a `Setup` of a `Request`.
`Session` runs it, and `Pipeline.read` in pipeline.py shows the whole way of a block.
"""

from devices import DeviceError, RadioSettings, list_devices, split_spec
from devices.drivers import schemes
from testbed.interrupts import stop_on_signals
from testbed.runtime.building import build_search, build_setup
from testbed.runtime.compressing import compress
from testbed.runtime.health import Health, LogStatus, Pending, RecordingStatus, SourceInfo, TransmitterStatus
from testbed.runtime.recognising import ProfileFit, fitting_profiles, profile_advice
from testbed.runtime.request import Request
from testbed.runtime.session import Session
from testbed.runtime.setup import Record, Setup, Transmit
from testbed.runtime.sources import span_of
from testbed.runtime.stored import (
    stored_profile,
    stored_rows,
    stored_settings,
    stream_format,
)
from testbed.runtime.transmitters import Transmitters
from testbed.runtime.troubles import troubles
from testbed.runtime.updates import Update
from testbed.runtime.waveform import Sender

__all__ = [
    "DeviceError",
    "Health",
    "LogStatus",
    "Pending",
    "ProfileFit",
    "RadioSettings",
    "Record",
    "RecordingStatus",
    "Request",
    "Sender",
    "Session",
    "Setup",
    "SourceInfo",
    "Transmit",
    "TransmitterStatus",
    "Transmitters",
    "Update",
    "build_search",
    "build_setup",
    "compress",
    "fitting_profiles",
    "list_devices",
    "profile_advice",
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

"""IQ in motion: simulated radios, Pluto, SoapySDR and replay behind one interface each way."""

from devices.base import NO_FILTER, Device, DeviceError, RadioFilter, RadioSettings, RxDevice, TxDevice
from devices.discovery import Diagnosis, FoundDevice, diagnose, list_devices
from devices.opening import open_rx, open_tx, split_spec
from devices.replay import ReplayDevice
from devices.sim.air import Air
from devices.sim.channels import Channel, FixedChannel, RayleighChannel, Tap
from devices.sim.fading import Fading
from devices.sim.faults import TYPICAL_PLUTO, Faults
from devices.sim.propagation import TrueArrival
from devices.sim.receiver import Interference, SimulatedRx
from devices.sim.transmitter import SimulatedTx

__all__ = [
    "NO_FILTER",
    "TYPICAL_PLUTO",
    "Air",
    "Channel",
    "Device",
    "DeviceError",
    "Diagnosis",
    "Fading",
    "Faults",
    "FixedChannel",
    "FoundDevice",
    "Interference",
    "RadioFilter",
    "RadioSettings",
    "RayleighChannel",
    "ReplayDevice",
    "RxDevice",
    "SimulatedRx",
    "SimulatedTx",
    "Tap",
    "TrueArrival",
    "TxDevice",
    "diagnose",
    "list_devices",
    "open_rx",
    "open_tx",
    "split_spec",
]

"""`soapy:driver=...`: any radio with a SoapySDR module, through the library's C interface."""

from devices.base import RadioSettings
from devices.drivers.soapy.discovery import diagnose, find
from devices.drivers.soapy.receiver import SoapyRx
from devices.drivers.soapy.transmitter import SoapyTx
from devices.safety import required_frequency
from devices.sim.air import Air

__all__ = ["diagnose", "find", "open_rx", "open_tx"]


def open_rx(address: str, settings: RadioSettings, air: Air | None) -> SoapyRx:
    return SoapyRx(address, settings)


def open_tx(address: str, settings: RadioSettings, air: Air | None) -> SoapyTx:
    required_frequency(settings)
    return SoapyTx(address, settings)

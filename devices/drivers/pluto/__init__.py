"""`pluto:`: the ADALM-Pluto, its clones and other AD936x boards, through pyadi-iio."""

from devices.base import RadioSettings
from devices.drivers.pluto.address import resolve
from devices.drivers.pluto.connection import Connection
from devices.drivers.pluto.discovery import diagnose, find
from devices.drivers.pluto.receiver import PlutoRx
from devices.drivers.pluto.transmitter import PlutoTx
from devices.safety import required_frequency
from devices.sim.air import Air

__all__ = ["diagnose", "find", "open_rx", "open_tx"]


def open_rx(address: str, settings: RadioSettings, air: Air | None) -> PlutoRx:
    return PlutoRx(resolve(address, Connection.on_usb), settings)


def open_tx(address: str, settings: RadioSettings, air: Air | None) -> PlutoTx:
    required_frequency(settings)
    return PlutoTx(resolve(address, Connection.on_usb), settings)

"""Plutos on loopback that speak libiio's network protocol and share one simulated air."""

from devices.emulator.bench import Emulator
from devices.emulator.injection import Injection
from devices.emulator.radio import EmulatedPluto

__all__ = ["EmulatedPluto", "Emulator", "Injection"]

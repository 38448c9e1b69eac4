"""`sim:` and `sim:key=value,...`: a radio on the simulated air."""

from dataclasses import replace
from typing import Any

import numpy as np

from captures.support.errors import InputError
from devices.base import RadioSettings
from devices.discovery import FoundDevice
from devices.options import number, parse_options, suggestion, switch, whole_number
from devices.sim.air import Air
from devices.sim.channels import MOST_ANTENNAS, Channel, FixedChannel, RayleighChannel, Tap
from devices.sim.delay_profiles import delay_profile
from devices.sim.faults import ANTENNA_RANGES, IDEAL, TWELVE_BITS, TYPICAL_PLUTO, Faults
from devices.sim.receiver import DEFAULT_NOISE_DB, SimulatedRx
from devices.sim.transmitter import SimulatedTx

_PRESETS = {"none": IDEAL, "pluto": TYPICAL_PLUTO}
_FAULTS = ("carrier_ppm", "clock_ppm", "offset_hz", "dc", "iq_gain_db", "iq_phase_deg", "phase_noise_deg")
_SHARED_KEYS = ("seed", "faults", "ppm", *_FAULTS, "bits")
_RX_KEYS = (*_SHARED_KEYS, "drop_probability", "noise_db", "paced", *ANTENNA_RANGES)
_PATH_KEYS = ("loss_db", "delay_samples", "doppler_hz", "angle_deg", "paths", "delay_spread_samples")
_TX_KEYS = (*_SHARED_KEYS, *_PATH_KEYS, "channel")


def open_rx(address: str, settings: RadioSettings, air: Air | None) -> SimulatedRx:
    options = _options(address, _RX_KEYS, "transmitter")
    faults = _faults(options, TWELVE_BITS)
    antennas = 2 if settings.antennas == "all" else max(settings.antennas or (0,)) + 1
    if too_long := [key for key in ANTENNA_RANGES if len(getattr(faults, key)) > antennas]:
        count = len(getattr(faults, too_long[0]))
        raise InputError(f"{too_long[0]} has values for {count} antennas. Give `antennas={count}`.")
    return SimulatedRx(
        air or Air(settings.sample_rate_hz),
        settings,
        noise_db=_number(options, "noise_db", DEFAULT_NOISE_DB),
        faults=faults,
        paced=switch("paced", options["paced"]) if "paced" in options else None,
        seed=_seed(options),
    )


def open_tx(address: str, settings: RadioSettings, air: Air | None) -> SimulatedTx:
    options = _options(address, _TX_KEYS, "receiver")
    air = air or Air(settings.sample_rate_hz)
    channel = _channel(options, air)
    return SimulatedTx(air, settings, channel=channel, faults=_faults(options, IDEAL), seed=_seed(options))


def find(network: bool) -> list[FoundDevice]:
    return [FoundDevice("sim:", "simulated radio")]


def _options(address: str, known: tuple[str, ...], other_end: str) -> dict[str, str]:
    for item in address.split(","):
        key = item.partition("=")[0].strip()
        if key not in known and key in _RX_KEYS + _TX_KEYS:
            raise InputError(f"'{key}' is an option of the simulated {other_end}. Move it there.")
    return parse_options(address, "sim", known)


def _number(options: dict[str, str], key: str, default: float) -> float:
    return number(key, options[key]) if key in options else default


def _seed(options: dict[str, str]) -> int | None:
    return whole_number("seed", options["seed"]) if "seed" in options else None


def _faults(options: dict[str, str], default: Faults) -> Faults:
    preset = options.get("faults")
    if preset is not None and preset not in _PRESETS:
        raise InputError(f"There is no preset faults={preset}. {suggestion(preset, _PRESETS)}")
    changes: dict[str, Any] = {}
    if "ppm" in options:
        changes["carrier_ppm"] = changes["clock_ppm"] = number("ppm", options["ppm"])
    changes |= {key: number(key, options[key]) for key in (*_FAULTS, "drop_probability") if key in options}
    for key in ANTENNA_RANGES.keys() & options:
        changes[key] = tuple(number(key, text) for text in options[key].split("/"))
    if "bits" in options:
        changes["bits"] = whole_number("bits", options["bits"]) or None
    return replace(_PRESETS[preset] if preset else default, **changes)


def _channel(options: dict[str, str], air: Air) -> Channel:
    loss_db = _number(options, "loss_db", 20.0)
    if loss_db < -100:
        raise InputError(f"loss_db must be at least -100, not {loss_db:g}.")
    gain = 10 ** (-loss_db / 20)
    delay, doppler_hz = _number(options, "delay_samples", 0.0), _number(options, "doppler_hz", 0.0)
    angle_deg = number("angle_deg", options["angle_deg"]) if "angle_deg" in options else None
    path = Tap(delay, doppler_hz, gain, angle_deg or 0.0)
    if "channel" in options and options.keys() & {"paths", "delay_spread_samples"}:
        raise InputError("A channel has its own taps. Leave out paths and delay_spread_samples.")
    if not options.keys() & {"paths", "channel"}:
        if "delay_spread_samples" in options:
            raise InputError("delay_spread_samples belongs to a fading channel. Add paths=2, for instance.")
        return FixedChannel((path,))
    seed = int(air.generator(transmitter=True, seed=_seed(options)).integers(1 << 62))
    if "channel" in options:
        rng, link = np.random.default_rng(seed), replace(path, doppler_hz=0.0)
        profile = delay_profile(options["channel"])
        taps = profile.taps(link, air.sample_rate_hz, rng, rng.spawn(MOST_ANTENNAS), abs(doppler_hz))
        return FixedChannel(
            taps if angle_deg is None else [replace(tap, angle_deg=angle_deg) for tap in taps]
        )
    spread = _number(options, "delay_spread_samples", RayleighChannel.delay_spread_samples)
    paths = whole_number("paths", options["paths"])
    return RayleighChannel(paths, delay, spread, abs(doppler_hz), gain, seed, angle_deg)

"""The simulated receiver that stands behind an emulated Pluto's attributes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from captures.block import Samples
from devices.base import RadioFilter, RadioSettings
from devices.emulator import attributes as at
from devices.emulator import chain
from devices.emulator.attributes import Attributes
from devices.sim.faults import Faults
from devices.sim.receiver import DEFAULT_NOISE_DB, Interference

_NOWHERE_HZ = 1e12  # where a receiver that is idle, or has its oscillator off, listens
# What the injections "mistune" and "overload" do: beyond any crystal's error, and enough for noise to clip.
_MISTUNE_HZ, _OVERLOAD_DB = 400e3, 40.0
_MOST_SKEW_S = 0.3e-9  # between the channels: a few centimetres of cable


@dataclass(frozen=True)
class SecondChannel:
    """How a radio's second receiver differs from its first. Its owner does not know this."""

    gain_db: float
    phase_deg: float
    delay_s: float  # so the phase moves with the carrier

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "SecondChannel":
        return cls(rng.uniform(-1, 1), rng.uniform(0, 360), rng.uniform(0, _MOST_SKEW_S))


def quick_noise(rng: np.random.Generator, antennas: int) -> Interference:
    """The usual white noise, picked at random from a table of Gaussian values.

    That costs a fifth of drawing each anew, which the emulator cannot afford at four times the link's rate.
    """
    power, half = 10 ** (DEFAULT_NOISE_DB / 10), rng.standard_normal(1 << 15, np.float32)
    table = np.concatenate([half, -half]) * np.float32(math.sqrt(power / 2 / np.mean(half**2)))

    def take(count: int) -> Samples:
        picks = rng.bit_generator.random_raw((antennas, -(-count // 2))).view(np.uint16)
        return table.take(picks, mode="wrap").view(np.complex64)[:, :count]

    return Interference(take, power)


def receiver_of(
    attributes: Attributes, faults: Faults, troubles: set[str], second: SecondChannel | None
) -> tuple[RadioSettings, Faults]:
    """`faults` are those that both sides of the radio have. Without `second`, one channel is taken."""
    number, rates, loaded = attributes.number, attributes.rx_rates, attributes.filters.rx
    rate_hz, bandwidth_hz = number(at.RX_DATA[0], "sampling_frequency"), number(at.RX, "rf_bandwidth")
    center_hz = number(at.RX_LO, "frequency")
    gains_db = [number(place, "hardwaregain") for place in at.RX_PATHS[: 2 if second else 1]]
    listens = attributes.is_running and not number(at.RX_LO, "powerdown")
    settings = RadioSettings(rate_hz, center_hz if listens else _NOWHERE_HZ, rate_hz, max(gains_db))
    faults = replace(
        faults,
        offset_hz=-_MISTUNE_HZ * ("mistune" in troubles),
        gain_error_db=_OVERLOAD_DB * ("overload" in troubles),
    )
    if second:
        settings = replace(settings, antennas=(0, 1))
        faults = replace(
            faults,
            antenna_gain_db=(gains_db[0] - max(gains_db), gains_db[1] - max(gains_db) + second.gain_db),
            antenna_phase_deg=(0.0, (second.phase_deg - 360 * center_hz * second.delay_s) % 360),
        )
    plain = not attributes.filter_on or loaded.is_stock or rate_hz != rates.sample
    if plain or "ignored-taps" in troubles:
        # Nothing folds, so the simulator's band filter stands for the digital ones, at a quarter of the cost.
        # The analog one is a third-order Butterworth, 1.4 times as wide as `rf_bandwidth`.
        return settings, replace(faults, filter_corner_hz=1.4 * bandwidth_hz / 2)
    if "reversed-taps" in troubles:
        loaded = replace(loaded, taps=loaded.taps[::-1])
    impulse = np.array(chain.impulse_response(loaded, rates, bandwidth_hz))
    # The simulator takes a filter of unit gain. The rest goes with the receiver's, and saturates the output.
    gain = float(np.abs(np.fft.rfft(impulse, 2048)).max())
    taps = tuple((impulse / gain).tolist()) if gain else (1.0,)
    settings = replace(
        settings,
        sample_rate_hz=rates.at_taps,
        bandwidth_hz=rates.at_taps,
        compression=round(rates.at_taps / rates.sample),
        filter=RadioFilter("the chip's", taps),
    )
    return settings, replace(faults, gain_error_db=faults.gain_error_db + 20 * math.log10(gain or 1e-15))

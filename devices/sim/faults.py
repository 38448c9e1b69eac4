"""The ways in which one radio falls short of the ideal."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError

PHASE_NOISE_RATE_HZ = 500e3
_PHASE_NOISE_KNOTS = 1 << 16
_LOOP_BANDWIDTH_HZ = 30e3

_RANGES = {
    "carrier_ppm": (-1e4, 1e4),
    "clock_ppm": (-1e4, 1e4),
    "offset_hz": (-1e10, 1e10),
    "iq_gain_db": (-20, 20),
    "iq_phase_deg": (-45, 45),
    "phase_noise_deg": (0, 45),
    "drop_probability": (0, 0.9),
}
ANTENNA_RANGES = {
    "antenna_gain_db": (-300, 40),
    "antenna_phase_deg": (-360, 360),
    "antenna_noise_db": (-100, 100),
}


@dataclass(frozen=True)
class Faults:
    """A positive error means that the radio runs fast: such a receiver hears signals too low, and late."""

    carrier_ppm: float = 0.0
    clock_ppm: float = 0.0
    offset_hz: float = 0.0  # added to the oscillator's frequency
    dc: complex = 0.0  # at full scale 1.0; a transmitter's is its carrier leakage
    iq_gain_db: float = 0.0  # how much louder Q is than I
    iq_phase_deg: float = 0.0  # how far Q is from a right angle to I
    phase_noise_deg: float = 0.0  # RMS
    bits: int | None = None  # the converter rounds to this many bits and clips; None does neither
    drop_probability: float = 0.0  # a receiver loses each 20 ms of signal with this probability
    gain_error_db: float = 0.0  # a receiver has this much more gain than it is set to
    filter_corner_hz: float = math.inf  # of a third-order Butterworth low-pass in front of a receiver
    # For each of a receiver's antennas in turn. Those that are left out have 0.
    antenna_gain_db: tuple[float, ...] = ()  # of its signal and its noise alike; -300 is a dead channel
    antenna_phase_deg: tuple[float, ...] = ()
    antenna_noise_db: tuple[float, ...] = ()  # how much noisier it is, at the same gain

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must lie between {low:g} and {high:g}, not {getattr(self, name)}.")
        for name, (low, high) in ANTENNA_RANGES.items():
            if wrong := [value for value in getattr(self, name) if not low <= value <= high]:
                raise InputError(f"{name} must lie between {low:g} and {high:g}, not {wrong[0]}.")
        if not abs(self.dc) <= 1:
            raise InputError(f"dc must lie within full scale, which is 1, not at {self.dc}.")
        if self.bits is not None and not 2 <= self.bits <= 16:
            raise InputError(f"A converter has 2 to 16 bits, not {self.bits}.")

    def oscillator_hz(self, center_hz: float) -> float:
        """Where a radio that is set to `center_hz` really is."""
        return center_hz + center_hz * self.carrier_ppm * 1e-6 + self.offset_hz

    def clock_hz(self, sample_rate_hz: float) -> float:
        """How fast a radio that is set to `sample_rate_hz` really samples."""
        return sample_rate_hz * (1 + self.clock_ppm * 1e-6)

    def antenna_gain(self, antenna: int) -> complex:
        """What that antenna's channel multiplies everything by."""
        gain_db, phase_deg = _of(self.antenna_gain_db, antenna), _of(self.antenna_phase_deg, antenna)
        return cmath.rect(10 ** (gain_db / 20), math.radians(phase_deg))

    def excess_noise_db(self, antenna: int) -> float:
        return _of(self.antenna_noise_db, antenna)

    @property
    def q_axis(self) -> complex:
        """What a sample of 1j becomes under the IQ imbalance, which leaves 1 as it is."""
        return 1j * cmath.rect(10 ** (self.iq_gain_db / 20), math.radians(self.iq_phase_deg))

    @property
    def levels(self) -> float:
        """The converter's steps from zero to full scale; 0 for an ideal one."""
        return 0.0 if self.bits is None else 2.0 ** (self.bits - 1)

    def phase_noise(self, rng: np.random.Generator) -> Samples:
        """One period of exp(j phase) at `PHASE_NOISE_RATE_HZ`; empty without phase noise.

        As behind a phase-locked loop, the spectrum is flat to 30 kHz and falls 20 dB a decade beyond.
        """
        if not self.phase_noise_deg:
            return np.empty(0, np.complex64)
        frequency_hz = np.fft.rfftfreq(_PHASE_NOISE_KNOTS, 1 / PHASE_NOISE_RATE_HZ)
        white = np.fft.rfft(rng.standard_normal(_PHASE_NOISE_KNOTS))
        phase = np.fft.irfft(white / (1 + 1j * frequency_hz / _LOOP_BANDWIDTH_HZ))
        return np.exp(1j * math.radians(self.phase_noise_deg) * phase / phase.std()).astype(np.complex64)


def _of(values: tuple[float, ...], antenna: int) -> float:
    return values[antenna] if antenna < len(values) else 0.0


IDEAL = Faults()
TWELVE_BITS = Faults(bits=12)
# Of the order that a Pluto shows, though not measured on one. Each unit has its own crystal error on top.
TYPICAL_PLUTO = Faults(dc=0.002 + 0.001j, iq_gain_db=0.03, iq_phase_deg=0.2, phase_noise_deg=0.5, bits=12)

"""The loops of fading that runs on in time. Importing this compiles them, so only such a channel does."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from devices.sim.kernels import compiled_now, phasor

_MOMENTS = 8  # at which a burst's fading is looked at, evenly spread


@compiled_now("c8[::1](c8[::1], c16[::1], f8[::1], UniTuple(f8, 2))")
def faded(
    source: Samples,
    gains: NDArray[np.complex128],
    dopplers_hz: NDArray[np.float64],
    time_s: tuple[float, float],
) -> Samples:
    """source[n] times the sum over m of gains[m] exp(j 2 pi dopplers_hz[m] time_s(n))."""
    rays = np.empty((4, len(gains)))  # real and imaginary parts apart, so that the loop is vectorised
    real, imag, step_real, step_imag = rays[0], rays[1], rays[2], rays[3]
    for m in range(len(gains)):
        ray, step = gains[m] * phasor(dopplers_hz[m] * time_s[0]), phasor(dopplers_hz[m] * time_s[1])
        real[m], imag[m], step_real[m], step_imag[m] = ray.real, ray.imag, step.real, step.imag
    out = np.empty_like(source)
    for n in range(len(source)):
        sum_real = sum_imag = 0.0
        for m in range(len(gains)):
            a, b = real[m], imag[m]
            sum_real += a
            sum_imag += b
            real[m], imag[m] = a * step_real[m] - b * step_imag[m], a * step_imag[m] + b * step_real[m]
        out[n] = source[n] * complex(sum_real, sum_imag)
    return out


@compiled_now("Tuple((f8, c16[::1]))(c16[:, ::1], f8[:, ::1], f8, f8)")
def best_tone(
    gains: NDArray[np.complex128], dopplers_hz: NDArray[np.float64], start_s: float, duration_s: float
) -> tuple[float, NDArray[np.complex128]]:
    """The loops of `Fading.as_tone`. The shift is sum of Im(conj(h) dh/dt) / (2 pi sum of |h|^2)."""
    antennas, rays = gains.shape
    step_s, tone = duration_s / _MOMENTS, np.zeros(antennas, np.complex128)
    turning = total = lowest_hz = highest_hz = 0.0
    fade = np.zeros((antennas, _MOMENTS), np.complex128)
    slope = np.zeros((antennas, _MOMENTS), np.complex128)  # dh/dt / (2 pi j)
    for k in range(antennas):
        for m in range(rays):
            hz = dopplers_hz[k, m]
            lowest_hz, highest_hz = min(lowest_hz, hz), max(highest_hz, hz)
            ray, step = gains[k, m] * phasor(hz * (start_s + step_s / 2)), phasor(hz * step_s)
            for n in range(_MOMENTS):
                fade[k, n] += ray
                slope[k, n] += ray * hz
                ray *= step
        for n in range(_MOMENTS):
            turning += (fade[k, n].conjugate() * slope[k, n]).real
            total += abs(fade[k, n]) ** 2
    shift_hz = min(max(turning / total, lowest_hz), highest_hz)  # a deep fade swings further than any ray
    for k in range(antennas):
        along, power = 0j, 0.0
        for n in range(_MOMENTS):
            along += fade[k, n] * phasor(-shift_hz * step_s * (n + 0.5))
            power += abs(fade[k, n]) ** 2 / _MOMENTS
        tone[k] = cmath.rect(math.sqrt(power), cmath.phase(along))
    return shift_hz, tone

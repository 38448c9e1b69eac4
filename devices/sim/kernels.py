"""The simulator's per-sample loops. Importing this compiles them, or loads them from the disk cache."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from captures.support.jit import Function, compiled

REACH = 12  # an interpolated value draws on this many samples each side
_PHASES = 4096


def _interpolator() -> NDArray[np.float32]:
    """Row p weighs 2 * REACH samples for the point p / _PHASES after the REACH-th: a Kaiser-windowed sinc."""
    distance = np.arange(1 - REACH, REACH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(9.0 * np.sqrt(1 - (distance / REACH) ** 2)) / np.i0(9.0)
    return (np.sinc(distance) * window).astype(np.float32)


INTERPOLATOR = _interpolator()


def compiled_now(signature: str) -> Callable[[Function], Function]:
    """Compiling on first use would hold up a radio that is already running in real time."""

    def decorate(function: Function) -> Function:
        dispatcher: Any = compiled(function)
        dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher

    return decorate


@compiled
def phasor(turns: float) -> complex:
    angle = 2 * math.pi * (turns - math.floor(turns))
    return complex(math.cos(angle), math.sin(angle))


@compiled
def _wander(phase_noise: Samples, knot: float) -> complex:
    """The periodic `phase_noise`, whose length is a power of two, between its knots."""
    whole = math.floor(knot)
    last = len(phase_noise) - 1
    before = phase_noise[whole & last]
    return before + (phase_noise[(whole + 1) & last] - before) * (knot - whole)


@compiled_now(
    "void(c8[::1], i8, c8[::1], f4[:, ::1], UniTuple(f8, 2), c16, UniTuple(f8, 2), c8[::1], UniTuple(f8, 2))"
)
def add_path(
    out: Samples,
    first: int,
    source: Samples,
    interpolator: NDArray[np.float32],
    position: tuple[float, float],
    gain: complex,
    turns: tuple[float, float],
    phase_noise: Samples,
    knot: tuple[float, float],
) -> None:
    """out[n - first] += gain * source(position(n)) * exp(j 2 pi turns(n)) * phase_noise(knot(n)).

    Each pair (a, b) is the line a + b n over the receiver's sample index n. `source` is zero outside itself.
    """
    begin = max(first, math.ceil((-REACH - position[0]) / position[1]))
    end = min(first + len(out), math.ceil((len(source) - 1 + REACH - position[0]) / position[1]))
    rotor, step = gain * phasor(turns[0] + turns[1] * begin), phasor(turns[1])
    for n in range(begin, end):
        at = position[0] + position[1] * n
        whole = math.floor(at)
        left = whole + 1 - REACH
        weights = interpolator[int((at - whole) * _PHASES + 0.5), max(0, -left) :]
        near = source[max(0, left) : max(0, left + 2 * REACH)]
        real = imag = np.float32(0)
        for k in range(len(near)):
            real += weights[k] * near[k].real
            imag += weights[k] * near[k].imag
        value = complex(real, imag) * rotor
        if len(phase_noise):
            value *= _wander(phase_noise, knot[0] + knot[1] * n)
        out[n - first] += value
        rotor *= step


@compiled_now("void(c8[::1], f4[::1], f4[::1], f4[::1], i8)")
def decimate(
    out: Samples, real: NDArray[np.float32], imag: NDArray[np.float32], kernel: NDArray[np.float32], hop: int
) -> None:
    """out[k] = sum over n of kernel[n] (real + j imag)[k hop + n]."""
    for k in range(len(out)):
        near_real, near_imag = real[k * hop :], imag[k * hop :]
        i = q = np.float32(0)
        for n in range(len(kernel)):
            i += kernel[n] * near_real[n]
            q += kernel[n] * near_imag[n]
        out[k] = complex(i, q)


@compiled_now("void(c8[::1], i8, c16, UniTuple(f8, 2))")
def add_tone(out: Samples, first: int, gain: complex, turns: tuple[float, float]) -> None:
    """out[n - first] += gain * exp(j 2 pi turns(n))."""
    rotor, step = gain * phasor(turns[0] + turns[1] * first), phasor(turns[1])
    for k in range(len(out)):
        out[k] += rotor
        rotor *= step


@compiled_now("void(c8[::1], i8, c8[::1], UniTuple(f8, 2))")
def add_phase_noise(samples: Samples, first: int, phase_noise: Samples, knot: tuple[float, float]) -> None:
    """samples[n - first] *= phase_noise(knot(n))."""
    for k in range(len(samples)):
        samples[k] *= _wander(phase_noise, knot[0] + knot[1] * (first + k))


@compiled_now("void(c8[::1], f4, c8, c8, f4)")
def convert(samples: Samples, gain: float, q_axis: complex, dc: complex, levels: float) -> None:
    """Amplify, skew Q and add DC, in place; then round to `levels` steps a side, if any, and clip."""
    top = levels - np.float32(1)
    for k in range(len(samples)):
        i, q = gain * samples[k].real, gain * samples[k].imag
        real, imag = i + q * q_axis.real + dc.real, q * q_axis.imag + dc.imag
        if levels:
            real = min(max(np.rint(real * levels), -levels), top) / levels
            imag = min(max(np.rint(imag * levels), -levels), top) / levels
        samples[k] = complex(real, imag)

"""Waveforms and measurements that the device tests share."""

import time

import numpy as np

from devices import RadioSettings

RATE_HZ = 2e6
SETTINGS = RadioSettings(RATE_HZ, 2.4e9)
TIMEOUT_S = 20.0  # generous: only a test that is failing waits this long


def tone(frequency_hz, length=2000, amplitude=0.5):
    return (amplitude * np.exp(2j * np.pi * frequency_hz / RATE_HZ * np.arange(length))).astype(np.complex64)


def pulse(t):
    """A burst centred on t = 300 whose spectrum reaches +-0.35 cycles a sample, known at every real t."""
    t = np.asarray(t, float) - 300
    near, values = abs(t) < 600, np.zeros(t.shape, complex)  # farther out it is below 1e-43
    t = t[near]
    chords = sum(np.exp(2j * np.pi * f * t + 1j * k * k) for k, f in enumerate(np.linspace(-0.34, 0.34, 9)))
    values[near] = 0.1 * np.exp(-((t / 60) ** 2)) * chords
    return values


def burst_cycle(length=20000):
    cycle = np.zeros(length, np.complex64)
    cycle[:600] = pulse(np.arange(600))
    return cycle


def take(rx, blocks):
    return np.concatenate([rx.read().samples for _ in range(blocks)])


def power_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2) + 1e-30)


def peak_hz(samples):
    return np.fft.fftfreq(len(samples), 1 / RATE_HZ)[abs(np.fft.fft(samples)).argmax()]


def read_until(rx, wanted):
    """The blocks up to and including the first that is `wanted`."""
    blocks, deadline = [rx.read()], time.monotonic() + TIMEOUT_S
    while not wanted(blocks[-1]):
        assert time.monotonic() < deadline, "the block that was waited for never came"
        blocks.append(rx.read())
    return blocks


def loud(block):
    """Whether a test tone fills the block, at the radios' default gains."""
    return min(power_db(block.samples[:500]), power_db(block.samples[-500:])) > -35


def quiet(block):
    return power_db(block.samples) < -42


def wait_until(condition, timeout_s=TIMEOUT_S):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "what was waited for never happened"
        time.sleep(0.01)

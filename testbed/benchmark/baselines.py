"""Plain searches to compare with: the `paper` one as a bank of 110 filters, and that of GPS.

No baseline decides: each stops at the output power.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from captures.block import Samples
from testbed.signals import Profile

_FFT_SIZE = 4096
_GPS_PERIOD_S, _GPS_STEP_HZ = 1e-3, 500.0
_SYSTEM_PYTHON = "/usr/bin/python3"


def bank_taps(profile: Profile) -> Samples:
    """[filter, tap]: the matched filter of each user at each Doppler of the profile's grid."""
    rate_hz, grid = profile.signal.sample_rate_hz, profile.search
    assert grid.doppler_step_hz is not None
    steps = round(grid.max_doppler_hz / grid.doppler_step_hz)
    preambles = np.array([profile.preamble(user, rate_hz).samples for user in profile.users])
    cycles = (
        np.outer(np.arange(-steps, steps + 1), np.arange(preambles.shape[1])) * grid.doppler_step_hz / rate_hz
    )
    sent = (preambles[:, None] * np.exp(2j * np.pi * cycles)).reshape(-1, preambles.shape[1])
    return sent[:, ::-1].conj().astype(np.complex64)


def scipy_bank(samples: Samples, taps: Samples) -> Iterator[np.ndarray]:
    """Successive pieces of [filter, output power], by overlap-save on every core."""
    import scipy.fft

    responses, overlap = scipy.fft.fft(taps, _FFT_SIZE), taps.shape[1] - 1
    for start in range(0, len(samples) - overlap, _FFT_SIZE - overlap):
        spectrum = scipy.fft.fft(samples[start : start + _FFT_SIZE], _FFT_SIZE)
        outputs = scipy.fft.ifft(spectrum * responses, overwrite_x=True, workers=-1)
        yield np.square(np.abs(outputs[:, overlap : len(samples) - start]))


def scipy_rate_hz(samples: Samples, taps: Samples) -> float:
    pieces = scipy_bank(samples, taps)
    next(pieces)  # start-up
    began = time.perf_counter()
    return sum(piece.shape[1] for piece in pieces) / (time.perf_counter() - began)


def gnuradio_rate_hz(samples: Samples, taps: Samples, folder: Path) -> float | None:
    """None where no Python has GNU Radio."""
    paths = folder / "samples.cf32", folder / "taps.npy"
    samples.tofile(paths[0])
    np.save(paths[1], taps)
    for python in (sys.executable, _SYSTEM_PYTHON):
        if Path(python).exists():
            command = [python, str(Path(__file__).with_name("gnuradio_bank.py")), *map(str, paths)]
            result = subprocess.run(command, capture_output=True, text=True, check=False)
            if result.returncode == 0:
                return len(samples) / float(result.stdout.split()[-1])
    return None


def gps_search(samples: Samples, profile: Profile, periods: int) -> Iterator[np.ndarray]:
    """[code, Doppler, delay] for each group of periods: the textbook parallel code search, on one core.

    It takes one forward FFT for each Doppler step and period, and an inverse one for each code besides.
    """
    import scipy.fft

    rate_hz = profile.signal.sample_rate_hz
    length, steps = round(rate_hz * _GPS_PERIOD_S), round(profile.search.max_doppler_hz / _GPS_STEP_HZ)
    codes = np.array([profile.preamble(user, rate_hz).samples[:length] for user in profile.users])
    responses = scipy.fft.fft(codes.astype(np.complex64), length).conj()
    cycles = np.outer(np.arange(-steps, steps + 1), np.arange(length)) * _GPS_STEP_HZ / rate_hz
    carriers = np.exp(-2j * np.pi * cycles).astype(np.complex64)
    for group in samples[: len(samples) // (periods * length) * periods * length].reshape(
        -1, periods, length
    ):
        power = np.zeros((len(codes), *carriers.shape), np.float32)
        for period in group:
            spectra = scipy.fft.fft(period * carriers, overwrite_x=True)
            for total, response in zip(power, responses, strict=True):
                total += np.square(np.abs(scipy.fft.ifft(spectra * response, overwrite_x=True)))
        yield power


def gps_rate_hz(samples: Samples, profile: Profile, periods: int) -> float:
    length = round(profile.signal.sample_rate_hz * _GPS_PERIOD_S)
    groups = gps_search(np.concatenate([samples[: periods * length], samples]), profile, periods)
    next(groups)  # start-up
    began = time.perf_counter()
    return sum(periods * length for _ in groups) / (time.perf_counter() - began)

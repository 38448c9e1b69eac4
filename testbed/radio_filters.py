"""The filters of `radio_filter`: what a radio applies before it keeps every Nth sample.

That is the paper's front end with one channel, c[k] = <x, psi(n - kN)>. Its taps are real, as a radio's are,
so the response is even. Frequencies here are in cycles for each sample of the signal's own rate.
"""

import json
import os
import re
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.support.errors import InputError
from captures.support.text import read_text
from devices import NO_FILTER, RadioFilter, RadioSettings
from testbed.signals import Profile

FILTERS = ("kl", "lowpass", "none")
MOST_COMPRESSION = 64
MOST_TAPS = 4096  # of a file

_CHIP_TAPS = 128  # what an AD936x holds; the filters designed here fit it
_KL_STEPS = 4  # `kl` reaches this many steps to each side. More is flatter, and slows every fit
_SHARPNESS = 2.0  # p in `kl_taps`: a greater one keeps more energy, and a smaller one resolves closer paths
_FLOOR = 1e-3  # of the spectrum's peak. Where the signal has less in all that folds, a low-pass takes over
_MOST_USERS = 32  # enough for a mean spectrum
_BINS = 256  # for each step's width in frequency
_FLATTENINGS = 20

Taps = NDArray[np.float64]


def checked_compression(compression: Any) -> int:
    """`radio_compression` as a whole number. None is 1, which is no compression."""
    if compression is None:
        return 1
    is_number = isinstance(compression, Real) and not isinstance(compression, bool)
    if not is_number or compression not in range(1, MOST_COMPRESSION + 1):
        raise InputError(
            f"`radio_compression` must be a whole number from 1 to {MOST_COMPRESSION}, not {compression!r}. "
            "A Pluto takes `radio_compression=4`."
        )
    return int(compression)


def radio_filter(
    choice: Any, compression: int, profile: Profile, sample_rate_hz: float, offset_hz: float = 0.0
) -> RadioFilter:
    """From one of `FILTERS`, a file's path, or the taps themselves. None is `kl`.

    `offset_hz` is where the signal sits in the samples.
    """
    if compression == 1:
        if choice is not None:
            raise InputError("`radio_filter` needs a compression. Add one, such as `radio_compression=4`.")
        return NO_FILTER
    if isinstance(choice, RadioFilter):
        return choice
    if choice is None or (isinstance(choice, str) and choice == "kl"):
        spectrum = mean_spectrum(profile, sample_rate_hz, offset_hz, _BINS * compression)
        return RadioFilter("kl", tuple(kl_taps(spectrum, compression).tolist()))
    if not isinstance(choice, str | os.PathLike):
        return RadioFilter("own taps", _checked(choice, "`radio_filter`"))
    if choice == "lowpass":
        return RadioFilter("lowpass", tuple(lowpass_taps(compression).tolist()))
    return NO_FILTER if choice == "none" else _from_file(Path(choice), compression, sample_rate_hz)


def lowpass_taps(compression: int) -> Taps:
    """The baseline, like a radio's stock filter: it keeps the band that fits the output, and little folds."""
    count = min(32 * compression, _CHIP_TAPS)
    taps = np.sinc((np.arange(count) - (count - 1) / 2) / compression) * np.hamming(count)
    return taps / taps.sum()


def kl_taps(spectrum: Taps, compression: int) -> Taps:
    """Short symmetric taps for a signal with this even power spectrum S, with a greatest gain of 1.

    The N frequencies f + k/N fold onto one another. The filter shares a fixed gain among them:

        |H(f)|^2 = S(f)^p / sum over k of S(f + k/N)^p

    As p grows, it takes only the strongest, which is the Karhunen-Loeve choice and keeps the most energy.
    But equally strong ones cost no energy to share, and the wider band resolves closer paths. The folded
    power response is flat, so white noise stays white and the filter's shifts by N are orthogonal.
    """
    frequencies = np.fft.fftfreq(len(spectrum))
    floor = _FLOOR / (1 + (2 * compression * frequencies) ** 8)
    response = (spectrum / spectrum.max() + floor) ** (_SHARPNESS / 2)
    reach = min(_KL_STEPS * compression, _CHIP_TAPS // 2 - 1)
    within = np.abs(frequencies * len(spectrum)) < reach + 0.5
    for _ in range(_FLATTENINGS):  # cutting the taps short spoils the flatness, so do each in turn
        folded = (response**2).reshape(compression, -1).sum(axis=0)
        taps = np.fft.ifft(response / np.sqrt(np.tile(folded, compression))).real * within
        response = np.fft.fft(taps).real
    return np.roll(taps, reach)[: 2 * reach + 1] / np.abs(response).max()


def mean_spectrum(profile: Profile, sample_rate_hz: float, offset_hz: float, bins: int) -> Taps:
    """Of the profile's preambles, made even, and smoothed to what the chip's taps could follow."""
    names = list(profile.users)
    lags = np.arange(1 - _CHIP_TAPS // 2, _CHIP_TAPS // 2)
    correlation = np.zeros(len(lags), complex)
    for name in names[:: -(-len(names) // _MOST_USERS)]:
        samples = profile.preamble(name, sample_rate_hz).samples
        own = np.fft.ifft(np.abs(np.fft.fft(samples, 1 << (len(samples) + _CHIP_TAPS).bit_length())) ** 2)
        correlation += own[lags] / own[0]
    by_lag = np.zeros(bins)
    by_lag[lags] = (correlation * np.exp(2j * np.pi * offset_hz / sample_rate_hz * lags)).real
    by_lag[lags] *= np.hanning(len(lags))
    return np.maximum(np.fft.fft(by_lag).real, 0)


def _from_file(path: Path, compression: int, sample_rate_hz: float) -> RadioFilter:
    """Numbers as text, a NumPy array, or what the self-test saved."""
    if not path.exists():
        raise InputError(
            f"There is no filter {str(path)!r}. `radio_filter` takes {', '.join(FILTERS)} or a file of taps."
        )
    if path.suffix.lower() == ".npy":
        try:
            return RadioFilter(path.name, _checked(np.load(path, mmap_mode="r"), str(path)))
        except InputError:
            raise
        except (OSError, ValueError, EOFError):
            raise InputError(f"{path} is not a NumPy array of taps. Write it with numpy.save.") from None
    text = read_text(path)
    if text.lstrip().startswith("{"):
        return _from_selftest(path, text, compression, sample_rate_hz)
    lines = (re.sub(r'[\[\]"]', "", line.partition("#")[0]).strip() for line in text.splitlines())
    return RadioFilter(path.name, _checked([_fields(line) for line in lines if line.strip(",;")], str(path)))


def _fields(line: str) -> list[str]:
    """A comma is a decimal one where something else parts the numbers. An empty field is kept, to be refused:
    leaving it out would shift every later tap."""
    line = line.rstrip(",;")
    if ";" in line:
        return line.replace(",", ".").split(";")
    if re.search(r"[^,\s]\s+[^,\s]", line):
        return line.replace(",", ".").split()
    return line.split(",")


def measured_record(settings: RadioSettings, response: Sequence[complex]) -> dict[str, Any]:
    """What the self-test adds to the file that it saves, so that `radio_filter` takes that file."""
    return {
        "radio_filter": {
            "radio_compression": settings.compression,
            "sample_rate_hz": settings.sample_rate_hz,
            "taps": settings.filter.taps,
            "measured_real": [value.real for value in response],
            "measured_imag": [value.imag for value in response],
        }
    }


def _from_selftest(path: Path, text: str, compression: int, sample_rate_hz: float) -> RadioFilter:
    try:
        saved = json.loads(text)["radio_filter"]
        made_for = int(saved["radio_compression"]), float(saved["sample_rate_hz"])
        taps, parts = saved["taps"], (saved["measured_real"], saved["measured_imag"])
        measured = np.array(parts[0], float) + 1j * np.array(parts[1], float)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(
            f"{path} holds no measured filter. `testbed selftest` saves one, given `radio_compression`."
        ) from None
    if made_for[0] != compression or not abs(made_for[1] / sample_rate_hz - 1) <= 1e-3:
        raise InputError(
            f"{path} was measured with `radio_compression={made_for[0]}` and "
            f"`sample_rate_hz={made_for[1]:.10g}`. Give those, or measure it again."
        )
    _checked(np.abs(measured), str(path))
    return RadioFilter(path.name, _checked(taps, str(path)), tuple(measured.tolist()))


def _checked(numbers: Any, source: str) -> tuple[float, ...]:
    wrong = InputError(f"{source} must hold one row or one column of 1 to {MOST_TAPS} real taps.")
    try:
        if np.iscomplexobj(numbers) or not 1 <= np.size(numbers) <= MOST_TAPS:
            raise wrong
        taps = np.atleast_1d(np.squeeze(np.array(numbers, float)))
    except (ValueError, TypeError):
        raise wrong from None
    if taps.ndim != 1:
        raise wrong
    if not 1e-9 < np.abs(taps).max() < 1e9:
        raise InputError(f"The taps of {source} must be finite, and the greatest between 1e-9 and 1e9.")
    return tuple(taps.tolist())

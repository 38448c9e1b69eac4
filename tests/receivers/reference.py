"""A slow, obvious transmitter and channel for the `paper` profile, sharing no code with the product."""

import functools

import numpy as np
from scipy.signal import firwin, max_len_seq, oaconvolve

from captures import IDENTITY, Block
from testbed.receivers.common.plan import StreamFormat
from testbed.runtime.analyser import FrameAnalyser
from testbed.runtime.sequencer import search_blocks
from testbed.search import Search
from testbed.signals import load_profile

RATE, PERIOD = 2e6, 20_000
POLYNOMIALS = [0x11D, 0x12B, 0x12D, 0x14D, 0x15F, 0x163, 0x165, 0x169, 0x171, 0x187]
PAPER = load_profile("paper")


@functools.cache
def chips(user):
    taps = [j for j in range(1, 8) if POLYNOMIALS[user] >> j & 1]
    return 1.0 - 2.0 * max_len_seq(8, taps=taps)[0]


def pulse(t, beta=0.35):
    t = t + 1e-8
    top = np.sin(np.pi * t * (1 - beta)) + 4 * beta * t * np.cos(np.pi * t * (1 + beta))
    return top / (np.pi * t * (1 - (4 * beta * t) ** 2)) * (np.abs(t) <= 6.000001)


def add_path(samples, user, sample, doppler_hz=0.0, gain=1.0, rate=RATE):
    """`gain` squared is the power a sample."""
    per_chip = rate / 1e6
    n = np.arange(max(0, int(sample - 7 * per_chip)), min(len(samples), int(sample + 262 * per_chip)))
    t = (n - sample) / per_chip
    m = np.floor(t).astype(int)[:, None] + np.arange(-7, 8)
    wave = (np.pad(chips(user), 20)[m + 20] * pulse(t[:, None] - m)).sum(axis=1)
    samples[n] += gain * wave * np.exp(2j * np.pi * doppler_hz * (n - sample) / rate)


def noise(generator, count, snr_db=0.0, rate=RATE):
    """Noise in which a signal of unit power has `snr_db` of energy a chip over N0."""
    deviation = np.sqrt(rate / 1e6 / 2 * 10 ** (-snr_db / 10))
    return (
        (deviation * generator.standard_normal(2 * count, np.float32)).astype(np.float32).view(np.complex64)
    )


def scenes(seed, count, snr_db, users=4, paths=2, period=4000):
    """The paper's scenes. The truth has a list of (user, sample, doppler_hz, gain) for each."""
    generator = np.random.default_rng(seed)
    samples, truth = noise(generator, count * period, snr_db), []
    for k in range(count):
        first = k * period + 1000 + generator.uniform(0, 510)
        truth.append([])
        for user in generator.choice(10, users, replace=False):
            for _ in range(paths):
                gain = complex(*generator.standard_normal(2)) / np.sqrt(2 * users * paths)
                path = (int(user), first + generator.uniform(0, 8), generator.uniform(-2500, 2500), gain)
                add_path(samples, *path)
                truth[-1].append(path)
    return samples, truth


def faded_antennas(seed, count, snr_db, antennas, period=4000):
    """The paper's scenes as [antenna, sample]. Each antenna has the same paths, with gains of its own."""
    generator, truth = np.random.default_rng(seed + 1000), scenes(seed, count, snr_db, period=period)[1]
    samples = np.array([noise(generator, count * period, snr_db) for _ in range(antennas)])
    for row in samples:
        for path in (path for paths in truth for path in paths):
            add_path(row, *path[:3], complex(*generator.standard_normal(2)) / 4)
    return samples, truth


def lone_bursts(seed, count, snr_db, period=4000):
    """One path of one user in each period. The truth has its (user, sample, doppler_hz, gain)."""
    generator = np.random.default_rng(seed)
    samples, truth = noise(generator, count * period, snr_db), []
    for k in range(count):
        when, doppler_hz = k * period + generator.uniform(1000, 1500), generator.uniform(-2500, 2500)
        truth.append((int(generator.integers(10)), when, doppler_hz, np.exp(2j * np.pi * generator.random())))
        add_path(samples, *truth[-1])
    return samples, truth


def near_and_far(seed, count, apart, weaker_db=30):
    """Scenes of two users, at 35 dB and `weaker_db` less, up to `apart` samples from each other."""
    generator = np.random.default_rng(seed)
    samples, truth = noise(generator, count * 4000, 35), []
    for k in range(count):
        users, when = generator.choice(10, 2, replace=False).tolist(), k * 4000 + 1500 + generator.random()
        times, dopplers = (when, when + generator.uniform(-apart, apart)), generator.uniform(-2500, 2500, 2)
        truth.append(list(zip(users, times, dopplers, (1, 10 ** (-weaker_db / 20)), strict=True)))
        for path in truth[-1]:
            add_path(samples, *path)
    return samples, truth


def two_transmitters(snr_db, apart, count=30):
    samples = noise(np.random.default_rng(5), count * PERIOD, snr_db)
    for k in range(count):
        add_path(samples, 2, k * PERIOD + 1000.3, -87e3)
        add_path(samples, 7, k * PERIOD + 1000.7 + apart, 42e3)
    return samples


def spoiled(samples):
    """A receive filter, DC, a tone, and 26 dB gain steps."""
    n = np.arange(len(samples))
    filtered = oaconvolve(samples, firwin(63, 0.7), "same")
    return (filtered + 3 + 5 * np.exp(0.39j * n)) * 20.0 ** (n // 130_003 % 2)


def findings(
    samples, method, *, rate=RATE, profile=PAPER, size=1 << 16, offset_hz=0.0, through=IDENTITY, **settings
):
    """What a search gives, and its plan. The stream has been measured `through` a sampler."""
    search = Search(profile, (method,) if isinstance(method, str) else method, **settings)
    analyser = FrameAnalyser(
        search, StreamFormat(rate, offset_hz, np.iscomplexobj(samples), through, len(np.atleast_2d(samples)))
    )
    samples = samples.astype(np.complex64)
    blocks = (
        Block(samples[..., start : start + size], start).measured_by(through)
        for start in range(0, samples.shape[-1], size)
    )
    return search_blocks(analyser, blocks), analyser.plan


def run(samples, method, **settings):
    return findings(samples, method, **settings)[0].detections


def by_scene(found, count, period=4000):
    groups = [[] for _ in range(count)]
    for detection in found:
        groups[int(detection.sample // period)].append(detection)
    return groups


def exact_rate(found, truth, period=4000):
    """The share of scenes in which each active user is named once, and nobody else."""
    pairs = zip(by_scene(found, len(truth), period), truth, strict=True)
    return np.mean(
        [sorted(int(d.user) for d in got) == sorted({p[0] for p in paths}) for got, paths in pairs]
    )


def path_errors(found, truth):
    """In chips and hertz, from each true path to the nearest one reported for its user."""
    errors = []
    for detections, paths in zip(by_scene(found, len(truth)), truth, strict=True):
        for user, sample, doppler_hz, _ in paths:
            candidates = [path for d in detections if d.user == str(user) for path in d.paths]
            if nearest := min(candidates, key=lambda path: abs(path.sample - sample), default=None):
                errors.append((abs(nearest.sample - sample) / 2, abs(nearest.doppler_hz - doppler_hz)))
    return errors


def over_the_bound(snr_db, count):
    """The RMS errors of `joint` in delay and Doppler for a lone path, over their Cramér-Rao bounds."""
    samples, truth = lone_bursts(3, count, snr_db)
    scenes = zip(by_scene(run(samples, "joint"), count), truth, strict=True)
    strongest = [(max(found, key=lambda d: d.snr_db), path) for found, path in scenes]
    errors = [(d.sample - path[1], d.doppler_hz - path[2]) for d, path in strongest]
    energy = 255 * 10 ** (snr_db / 10)
    rms_bandwidth = np.sqrt(1 / 12 + 0.35**2 * (1 / 4 - 2 / np.pi**2)) / 2  # of a raised cosine, a sample
    bounds = np.array([1 / rms_bandwidth, np.sqrt(12) / 255e-6]) / (2 * np.pi * np.sqrt(2 * energy))
    return np.sqrt(np.mean(np.square(errors), axis=0)) / bounds

"""What each tuned constant and special case of the receivers buys: take it out, and run again.

python -m tests.benchmarks.ablation [WORD ...]      the removals whose names hold a WORD, or all of them

Each removal is an edit of one module's text, made in a forked process, so nothing is compiled again. Both
runs see the same noise, and `+3 -11` counts the trials that the removal gains and loses. Such a difference is
within chance unless it exceeds twice the root of their sum.
"""

import contextlib
import importlib
import inspect
import io
import multiprocessing
import sys
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

from testbed import acquire
from testbed.signals import load_profile, profile_from_dict
from tests.benchmarks.removals import REMOVALS
from tests.receivers import reference
from tests.receivers.reference import PERIOD, add_path, by_scene, noise, run
from tests.receivers.test_packets import on_air
from tests.receivers.test_real_air import sounder, template

SCENES = 400
PROFILES = {
    name: profile_from_dict({"signal": {"chip_rate_hz": 1e6}, "users": {"0": {"polynomial": polynomial}}})
    for name, polynomial in (("15chips", 0x13), ("127chips", 0x83))
}
FALSE_ALARM_RATES = {"noise": 20, "spoiled": 1, "idle": 0.01}
EDITED = {}  # the text of each module that this process has edited


def late_transmitters(snr_db):
    """Two far-off carriers that begin after the first frame, which is searched in full."""
    silence = noise(np.random.default_rng(14), 10 * PERIOD, snr_db)
    return np.append(silence, reference.two_transmitters(snr_db, 300, 40))


def busy_scenes(seed, count, snr_db):
    """Four users, one after the other with gaps of up to 300 samples, so that they share blocks."""
    generator = np.random.default_rng(seed)
    samples, truth = noise(generator, count * 4000, snr_db), []
    for k in range(count):
        starts = k * 4000 + np.cumsum(generator.uniform(500, 800, 4))
        users, dopplers = generator.choice(10, 4, replace=False).tolist(), generator.uniform(-2500, 2500, 4)
        truth.append(list(zip(users, starts, dopplers, generator.uniform(0.2, 1, 4), strict=True)))
        for path in truth[-1]:
            add_path(samples, *path)
    return samples, truth


def lone_scenes(snr_db):
    samples, truth = reference.lone_bursts(11, SCENES, snr_db)
    return samples, [[path] for path in truth]


def short_bursts(name, snr_db):
    """One burst in each scene, of the only user of one of `PROFILES`."""
    samples = noise(np.random.default_rng(16), SCENES * 4000, snr_db)
    wave = PROFILES[name].preamble("0", reference.RATE).samples
    for k in range(SCENES):
        samples[k * 4000 + 988 :][: len(wave)] += wave
    return samples, [[(0, k * 4000 + 1000, 0, 1)] for k in range(SCENES)]


def zadoff_chu_files():
    """Short files of eight LTE symbols at -2 dB. Each has its own carrier and delay."""
    generator = np.random.default_rng(18)
    symbol = load_profile("lte-pss").preamble("2", 1.92e6).at(np.arange(128.0))
    return [
        on_air([symbol] * 8, 2400, -2, generator.uniform(-0.02, 0.02), generator.random(), seed)
        for seed in range(40)
    ]


def repeating_pair():
    """Two users 25 dB apart in every period, through an amplifier that compresses slightly."""
    generator = np.random.default_rng(19)
    samples = noise(generator, 60 * PERIOD, 35)
    for start in range(0, 60, 4):
        times, dopplers = generator.uniform(1000, 1300, 2), generator.uniform(-2500, 2500, 2)
        for k in range(start, start + 4):
            add_path(samples, 2, k * PERIOD + times[0], dopplers[0])
            add_path(samples, 7, k * PERIOD + times[1], dopplers[1], 10**-1.25)
    return samples * (1 - 0.03 * np.abs(samples) ** 2)


SIGNALS = {
    "zadoff-chu": zadoff_chu_files,
    "repeating": repeating_pair,
    "20dB": lambda: reference.scenes(10, SCENES, 20),
    "8dB": lambda: reference.scenes(10, SCENES, 8),
    "near-far": lambda: reference.near_and_far(13, SCENES // 2, apart=500),
    "busy": lambda: busy_scenes(15, SCENES // 2, 20),
    "busy45dB": lambda: busy_scenes(15, SCENES // 2, 45),
    **{f"lone{snr_db}dB": partial(lone_scenes, snr_db) for snr_db in (-10, -8, -5, -2, 5)},
    "15chips": partial(short_bursts, "15chips", 2),
    "127chips": partial(short_bursts, "127chips", -4),
    "sounder": partial(sounder, 9, 2, 100, 35),
    "noise": lambda: noise(np.random.default_rng(12), 4_000_000),
    "idle": lambda: signal("noise"),
    "spoiled": lambda: reference.spoiled(noise(np.random.default_rng(12), 4_000_000)),
    **{f"lock{snr_db}dB": partial(late_transmitters, snr_db) for snr_db in (-5, 5)},
}


@cache
def signal(name):
    return SIGNALS[name]()


class Tests:
    """A pytest plugin that notes each test's outcome."""

    def __init__(self):
        self.passed = {}

    def pytest_runtest_logreport(self, report):
        if report.when == "call":
            self.passed[report.head_line] = report.passed

    def run(self, expression):
        folder = Path(reference.__file__).parent
        options = ["-k", expression, "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
        with contextlib.redirect_stdout(io.StringIO()):
            pytest.main([str(folder), *options], [self])
        return list(self.passed.values()), f"failed {[name for name, ok in self.passed.items() if not ok]}"


def trials(case):
    """Whether each trial went well, and a remark. A case is `SIGNAL METHOD`, or `tests EXPRESSION`."""
    name, method = case.split(" ", 1)
    if name == "tests":
        return Tests().run(method)
    method = f"csa:compression={method}" if method.isdigit() else method
    if name in FALSE_ALARM_RATES:
        found = run(signal(name), method, false_alarm_rate=FALSE_ALARM_RATES[name])
        return [], f"{len(found)} false alarms"
    if name.startswith("lock"):
        found = run(signal(name), method, max_offset_hz=125e3)
        heard = {(d.user, d.sample // PERIOD) for d in found}
        return [(user, k) in heard for user in "27" for k in range(10, 50)], f"{len(found)} detections"
    if name == "zadoff-chu":
        found = [(acquire(x, 1.92e6, profile="lte-pss", method=method), starts) for x, starts in signal(name)]
        return [[d.sample for d in got] == pytest.approx(starts, abs=2) for got, starts in found], "files"
    if name == "repeating":
        sums = by_scene(run(signal(name), method, periods=4), 15, 4 * PERIOD)
        return [
            sorted(d.user for d in got) == ["2", "7"] for got in sums
        ], f"{sum(map(len, sums))} detections"
    if name == "sounder":
        period, samples = signal(name)
        found = run(samples, method, profile=template(period))
        counts = [len(d.paths) for d in found]
        return (
            [],
            f"{len(found)} detections, {counts.count(3)} with just the three paths, {sum(counts)} paths",
        )
    samples, truth = signal(name)
    found = run(samples, method, profile=PROFILES.get(name, reference.PAPER))
    named = [sorted(int(d.user) for d in scene) for scene in by_scene(found, len(truth))]
    sent = [sorted({path[0] for path in paths}) for paths in truth]
    wrong = sum(len(set(got) - set(users)) for got, users in zip(named, sent, strict=True))
    chips = np.median(reference.path_errors(found, truth), axis=0)[0]
    remark = f"{wrong} wrong users, {sum(len(d.paths) for d in found)} paths, {chips:.4f} chip"
    return [got == users for got, users in zip(named, sent, strict=True)], remark


def timed(case):
    if not case.startswith("tests"):
        signal(case.split()[0])
    start = time.process_time()
    good, remark = trials(case)
    return np.array(good, bool), f"{sum(good)}/{len(good)}, {remark}, {time.process_time() - start:.2f} s"


@cache
def baseline(case):
    result = timed(case)
    print(f"  as it is, {case}: {result[1]}", flush=True)
    return result[0]


def edit(name, old, new):
    """Give a loaded module the constants and the code that it would have with `new` in place of `old`."""
    module = importlib.import_module(f"testbed.receivers.{name}")
    text, edited = EDITED.get(name) or inspect.getsource(module), {"__name__": module.__name__}
    if old not in text:
        raise ValueError(f"{name} no longer holds {old!r}")
    EDITED[name] = text.replace(old, new)
    exec(EDITED[name], edited)
    for key, value in edited.items():
        if isinstance(value, int | float):
            setattr(module, key, value)
        elif getattr(value, "__module__", None) == module.__name__:
            before = getattr(module, key)
            members = vars(value).items() if inspect.isclass(value) else ()
            for was, now in [(before, value), *((vars(before)[k], member) for k, member in members)]:
                if inspect.isfunction(now):
                    was.__code__ = now.__code__


def compare(cases, edits):
    for change in edits:
        edit(*change)
    for case in cases:
        before, (after, figures) = baseline(case), timed(case)
        print(f"    {case}: +{sum(after & ~before)} -{sum(before & ~after)}, {figures}", flush=True)


def main(removals, words):
    for method in ("mf", "joint", "csa:compression=16"):  # loading the compiled code is not to be timed
        run(reference.scenes(0, 20, 20)[0], method)
    for name, (cases, *edits) in removals.items():
        if not words or any(word in name for word in words):
            print(f"Without {name}", flush=True)
            for case in cases:
                baseline(case)
            process = multiprocessing.get_context("fork").Process(target=compare, args=(cases, edits))
            process.start()
            process.join()


if __name__ == "__main__":
    main(REMOVALS, sys.argv[1:])

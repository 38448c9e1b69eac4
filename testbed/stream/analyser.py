"""One frame in, its findings out: the front end, the carrier lock and each receiver."""

import math
import time

import numpy as np

from captures.errors import InputError
from testbed import methods
from testbed.receivers.arrivals import Baseband, Receiver
from testbed.receivers.space import Space
from testbed.receivers.templates import LEAST_LEVEL_CHIPS
from testbed.search import Search, method_name
from testbed.stream import lock
from testbed.stream.finder import make_finder
from testbed.stream.frontend import FrontEnd
from testbed.stream.plan import Framing, Plan, ReceiverInfo, StreamFormat
from testbed.stream.report import Report, Reporter, slack
from testbed.stream.sequencer import Job, Result

_MAX_LIVE_TAPS = 1 << 20  # a larger bank is far from real time, and a rehearsal would only add to the wait
_FRAME_SAMPLES, _FRAME_S = 52_000, 0.03
_MAX_FRAME_SAMPLES = 1 << 25


class FrameAnalyser:
    """Keeps nothing from one job to the next. Building one loads or computes kernels, which takes time.

    A receiver that cannot do the search raises InputError. If `tolerant`, it is left out instead and named
    in `plan.refused`, as long as another remains.
    """

    def __init__(self, search: Search, stream: StreamFormat, tolerant: bool = False) -> None:
        self._space = space = Space(search, stream.sample_rate_hz, stream.offset_hz, stream.is_complex)
        self._front_end = FrontEnd(space)
        self._receivers: dict[str, Receiver] = {}
        refused = {}
        for name in search.methods:
            try:
                own = Space(
                    search.for_method(name), stream.sample_rate_hz, stream.offset_hz, stream.is_complex
                )
                self._receivers[name] = methods.load(method_name(name)).build(own)
            except InputError as error:
                refused[name] = str(error)
                if not tolerant or len(refused) == len(search.methods):
                    raise
        self._finder = make_finder(space)
        self.plan = Plan(
            _framing(space),
            stream.sample_rate_hz,
            self._describe(),
            tuple(ReceiverInfo(name) for name in self._receivers),
            space.max_doppler * space.rate_hz,
            search.max_offset_hz,
            space.rate_hz / space.duration,
            refused,
        )

    def _describe(self) -> str:
        space, search = self._space, self._space.search
        users = f"{len(space.users)} users" if len(space.users) > 4 else f"user {', '.join(space.users)}"
        lock = f" of a carrier within +-{search.max_offset_hz:g} Hz" if search.max_offset_hz else ""
        periods = f", summed over {search.periods} periods" if search.periods > 1 else ""
        return (
            f"Searched for {users} of profile {search.profile.name} with {', '.join(self._receivers)}, "
            f"within +-{space.max_doppler * space.rate_hz:g} Hz{lock}{periods}, "
            f"at {search.false_alarm_rate:g} false alarms a second."
        )

    def warm_up(self) -> None:
        """Load the compiled loops now, so that a live radio's first burst does not wait for them."""
        space = self._space
        if space.templates.atoms.size * len(space.coarse_dopplers()) > _MAX_LIVE_TAPS:
            return
        after = space.length + (math.ceil(space.period or 0) if space.folds else 0)
        samples = np.pad(space.templates.atoms[0], (space.length, after))
        frame = Baseband(samples, range(len(samples)), range(space.length, 2 * space.length))
        for receiver in self._receivers.values():
            receiver.detect(frame, [0.0])
        if self._finder is not None and not space.folds:
            self._finder.quick(frame)

    def analyse(self, job: Job) -> Result:
        space, frame = self._space, job.frame
        baseband, scale = self._front_end.condition(frame)
        locks, seen = job.locks.get("", ()), []
        if self._finder is not None:
            found = self._finder.quick(baseband)
            found += self._finder.sweep(baseband, 3 * job.number, bool(locks or found))[0]
            seen = [lock.Sighting(space.users[s.user], s.frequency * space.rate_hz) for s in sorted(found)]
            locks = lock.updated(locks, seen, frame.core.start / space.sample_rate_hz, self.plan)
        carriers = [offset_hz / space.rate_hz for offset_hz in lock.carriers_hz(locks, self.plan)]
        reporter, report = Reporter(space, baseband, frame.span.start, scale), Report()
        for method, receiver in self._receivers.items():
            began = time.thread_time()
            reporter.add(report, method, receiver.detect(baseband, carriers))
            report.processor_s[method] = time.thread_time() - began
        return Result(report, {"": seen})


def _framing(space: Space) -> Framing:
    window = max(space.length + space.delays, math.ceil(LEAST_LEVEL_CHIPS * space.chip))
    if space.folds:
        assert space.period is not None
        core, margin = space.period * space.search.periods, math.ceil(space.period) + 2 * window
    else:
        core = max(min(_FRAME_SAMPLES, _FRAME_S * space.rate_hz), 20 * space.length)
        core = math.ceil(core / space.shift) * space.shift
        margin = math.ceil(3.2 * window / space.shift) * space.shift
    step = space.decimation
    if (core + 2 * margin) * step > _MAX_FRAME_SAMPLES:
        raise InputError(
            f"This search would hold over {_MAX_FRAME_SAMPLES} samples at once. "
            "Lower --periods or the sample rate."
        )
    return Framing(core * step, margin * step, step, slack(space) * step)


def recording_kernels(search: Search, stream: StreamFormat) -> np.ndarray:
    """The kernels [sample, channel] with which `csa` compresses this stream, for a recorder."""
    return np.linalg.qr(np.random.default_rng(0).standard_normal((512, 64)))[0].astype(np.float32)

"""One frame in, its findings out: the front end, the carrier lock and each receiver."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from captures.block import Block, Samples, gather
from captures.sampler import IDENTITY, Sampler
from captures.support.errors import InputError
from testbed import receivers as methods
from testbed.algorithms.dsp import excerpt, mixed
from testbed.receivers.common.arrivals import Receiver
from testbed.receivers.common.coverage import check_stream_sampler
from testbed.receivers.common.frontend import FrontEnd
from testbed.receivers.common.plan import Frame, Framing, Plan, ReceiverInfo, StreamFormat
from testbed.receivers.common.probe import Probe
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.grid.sparse import SparseReceiver
from testbed.receivers.guard.report import Reporter
from testbed.receivers.lock import locks as lock
from testbed.receivers.lock.finder import Carrier, make_finder
from testbed.results.detections import Findings
from testbed.runtime.describing import describe, warnings_for
from testbed.runtime.sequencer import FrameJob, FrameResult
from testbed.search import Search, is_own, method_name

_MAX_LIVE_TAPS = 1 << 20  # a larger bank is far from real time, and a rehearsal would only add to the wait
_FRAME_SAMPLES, _FRAME_S = 52_000, 0.03  # longer frames waste less on their margins, and report later
_MAX_FRAME_SAMPLES = 1 << 25


@dataclass(eq=False)
class _Input:
    """One way of seeing a frame, through one sampler, and the receivers that do."""

    space: SearchSpace
    margin: int
    receivers: dict[str, tuple[Receiver, Reporter]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.front_end, self.finder = FrontEnd(self.space, self.margin), make_finder(self.space)
        self.probe = Probe(self.space)


class FrameAnalyser:
    """Keeps nothing from one job to the next. Building one loads or computes kernels, which takes time.

    A receiver that cannot do the search raises InputError. If `tolerant`, it is left out instead and named
    in `plan.refused`, as long as another remains. One thread uses an analyser.
    """

    def __init__(self, search: Search, stream: StreamFormat, tolerant: bool = False) -> None:
        self._space = space = SearchSpace(search, stream)
        core, self._margin = _frame_size(space)
        self._inputs: list[_Input] = []
        self._warnings: list[str] = []
        infos, refused = [], {}
        for method in search.methods:
            try:
                infos.append(self._add(SearchSpace(search.for_method(method), stream)))
            except InputError as error:
                refused[method] = str(error)
                if not tolerant or len(refused) == len(search.methods):
                    raise
        longest = (
            max(max(each.space.white_sampler.taps, each.space.white_sampler.hop) for each in self._inputs) - 1
        )
        step = space.decimation
        self.plan = Plan(
            Framing(
                core,
                self._margin + math.ceil(longest / step) * step,
                step,
                space.slack * step,
                space.one_carrier * space.rate_hz,
            ),
            stream.sample_rate_hz,
            describe(space, [info.method for info in infos]),
            tuple(infos),
            space.max_doppler * space.rate_hz,
            search.max_offset_hz or 0.0,
            space.rate_hz / space.duration,
            refused,
            tuple(dict.fromkeys(self._warnings + warnings_for(space))),
        )

    def _add(self, space: SearchSpace) -> ReceiverInfo:
        method = space.search.methods[0]
        module = methods.load(method_name(method))
        sampler = _sampler_of(space)
        if not sampler.is_identity:
            self._warnings += space.warnings
            space = SearchSpace(space.search, space.stream, sampler)
            check_stream_sampler(space)
        elif not space.stream.sampler.is_identity:
            raise InputError(
                f"{method} needs the samples, and a compressed stream holds only measurements of them. "
                "Use `method=csa`, or a receiver of your own."
            )
        receiver = module.build(space)
        views = receiver.views if isinstance(receiver, SparseReceiver) else None
        same = [each for each in self._inputs if each.space.source_sampler == sampler]
        self._inputs += [] if same else [_Input(space, self._margin)]
        (same or self._inputs)[-1].receivers[method] = (
            receiver,
            Reporter(space, views.space if views else space),
        )
        self._warnings += space.warnings
        return module.describe(space, receiver) if hasattr(module, "describe") else ReceiverInfo(method)

    def analyse(self, job: FrameJob) -> FrameResult:
        result = FrameResult(Findings(), {})
        for each in self._inputs:
            space, findings, key = each.space, Findings(), next(iter(each.receivers))
            began = time.thread_time()
            frame = each.front_end.condition(job.frame)
            locks, seen = job.locks.get(key, ()), []
            if each.finder:
                stalest = sorted(locks, key=lambda one: one.seen_s)
                known = [
                    Carrier(space.users.index(one.user), one.offset_hz / space.rate_hz) for one in stalest
                ]
                found = each.finder.carriers(frame, job.number, known)
                seen = [
                    lock.Sighting(space.users[user], frequency * space.rate_hz) for user, frequency in found
                ]
                locks = lock.updated(locks, seen, job.frame.core.start / self.plan.sample_rate_hz, self.plan)
            centres_hz = lock.carriers_hz(locks, seen, self.plan, job.recalled_hz)
            carriers = [offset_hz / space.rate_hz for offset_hz in centres_hz]
            shared_s = time.thread_time() - began

            for method, (receiver, reporter) in each.receivers.items():
                began = time.thread_time()
                outcome = receiver.detect(frame, carriers)
                reporter.add(findings, frame, outcome)
                findings.processor_s[method] = shared_s + time.thread_time() - began
            if (
                job.advise
                and not (findings.detections or result.findings.detections)
                and each is self._inputs[-1]
                and not is_own(method)  # advice on thresholds is not for a receiver that has its own
            ):
                findings.candidates = each.probe.candidates(frame, outcome, carriers, job.number)
            result.findings.extend(findings)
            result.sightings[key] = seen
        return result

    def warm_up(self) -> None:
        """Load the compiled loops now, so that a live radio's first burst does not wait for them."""
        space, stream = self._space, self._space.stream
        if space.atoms.size * len(space.coarse_dopplers(space.reach)) > _MAX_LIVE_TAPS:
            return
        step, margin = space.decimation, self.plan.framing.margin
        # A whole preamble, and then half of one, which the guard has to look at.
        atom, silence = space.atoms[0], np.zeros(space.length, np.complex64)
        sent = np.repeat(
            atom if space.folds else np.concatenate([silence, atom, silence, atom[: space.length // 2]]), step
        )
        core = range(math.ceil(space.period or 0) * step if space.folds else len(sent))
        span = range(-margin, core.stop + margin)
        burst = np.tile(excerpt(sent, -margin, len(span)), (stream.antennas, 1))
        block = Block(mixed(burst, -space.offset), span.start).measured_by(stream.sampler)
        self.analyse(FrameJob(Frame(span, span, core, block.measurements), 0, {}))

    def measurements(self, method: str, block: Block, sample: float) -> tuple[range, Samples] | None:
        """What a compressive receiver takes of the burst at `sample`, and the indices that it stands for.

        `block` holds the samples around it. None for a receiver that does not compress.
        """
        (each,) = (each for each in self._inputs if method in each.receivers)
        space, receiver = each.space, each.receivers[method][0]
        step, first = space.decimation, math.floor(sample) - space.lead * space.decimation
        if not (sampler := space.source_sampler).is_identity:
            span = sampler.covering(round(sample), math.ceil(sample + space.duration * step))
            return span, gather([block], span.start, span.stop).measured_by(sampler).measurements[0]
        if not isinstance(receiver, SparseReceiver) or receiver.dictionary.kernels is None:
            return None
        first -= space.delays // 2 * step
        span, held = range(first, first + space.window * step), range(block.start, block.stop)
        frame = each.front_end.condition(Frame(held, held, span, block.measurements))
        window = frame.samples[0, frame.core.start :][: space.window] * np.float32(frame.scales[0])
        return span, window @ receiver.dictionary.kernels.conj()


def _sampler_of(space: SearchSpace) -> Sampler:
    module = methods.load(method_name(space.search.methods[0]))
    return module.sampler(space) if hasattr(module, "sampler") else IDENTITY


def _frame_size(space: SearchSpace) -> tuple[float, int]:
    """A frame's core, and the margin that it needs on either side, in the stream's samples."""
    if space.folds:
        assert space.period is not None
        core, margin = space.period * space.search.periods, math.ceil(space.period) + 2 * space.window
    else:
        core = max(min(_FRAME_SAMPLES, _FRAME_S * space.rate_hz), 20 * space.length)
        core = math.ceil(core / space.shift) * space.shift
        margin = math.ceil(3.2 * space.window / space.shift) * space.shift
    if (core + 2 * margin) * space.decimation > _MAX_FRAME_SAMPLES:
        raise InputError(
            f"This search would hold over {_MAX_FRAME_SAMPLES} samples at once. Lower `periods` or the "
            "sample rate."
        )
    return core * space.decimation, margin * space.decimation


def draw_kernels(search: Search, stream: StreamFormat) -> None:
    """Ask the user's own samplers now for all that the search will need, so that `search.drawn` has it."""
    texts = tuple(text for text in search.methods if callable(search.for_method(text).sampler))
    with suppress(InputError):  # whoever builds the receivers says what is wrong
        FrameAnalyser(replace(search, methods=texts), stream, tolerant=True)


def recording_sampler(search: Search, stream: StreamFormat) -> Sampler:
    """The sampler that a compressed recording of this search is made with.

    It is that of its receivers in the stream form, so that the recording repeats what that found. If it has
    none, it is the one that the search's own compression and sampler give.
    """
    from testbed.receivers.common.stream_form import block_sampler

    spaces = [SearchSpace(search.for_method(text), stream) for text in search.methods]
    chosen = {_sampler_of(space) for space in spaces} - {IDENTITY}
    if len(chosen) > 1:
        raise InputError(
            "A compressed capture holds one set of measurements. Give csa one `compression` and `sampler`."
        )
    if chosen:
        return chosen.pop()
    return block_sampler(SearchSpace(search, stream), search.compression)

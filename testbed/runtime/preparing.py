"""What must be settled before a recording begins: its kernels, and how much it keeps around a burst."""

import logging
from contextlib import suppress
from functools import partial

from captures import InputError
from captures.support.units import format_duration
from testbed.receivers.common.plan import Plan, StreamFormat
from testbed.runtime.compressing import Compression, compression_for
from testbed.runtime.setup import Record
from testbed.runtime.workers import CannotSend, WorkerPool
from testbed.search import Search


def compression_of(
    record: Record, search: Search, stream: StreamFormat, pool: WorkerPool | None
) -> Compression:
    """With a `pool`, a worker designs the kernels, so that this process stays free of compiled code."""
    design = partial(compression_for, search, stream, record.compression)
    if pool:
        with suppress(CannotSend), pool.borrow() as worker:
            return worker.call(design)
    return design()


def context_s(record: Record, plan: Plan | None) -> float | None:
    """How much to keep on each side of a burst: `around_s`, but no less than a search of it will need.

    The receivers judge a burst against the noise as far from it as a frame's margin reaches.
    """
    if record.around_s is None:
        return None
    if plan is None:
        raise InputError("Recording around detections needs a search. Use `testbed run`.")
    margin_s = plan.framing.margin / plan.sample_rate_hz
    if record.around_s < margin_s:
        logging.getLogger("testbed").warning(
            f"The recording keeps {format_duration(margin_s)} on each side of a burst, which is more than "
            "`around_s`. The receivers measure the noise there, so with less a replay would miss weak bursts."
        )
    return max(record.around_s, margin_s)

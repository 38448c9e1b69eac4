"""Write testbed/kernels/needs.toml anew, after a change to which kernels a search calls, or to their types.

python -m tests.kernels.record_needs
"""

import json

import numba
import numpy as np
from numba import types

from captures.support.cache import cache_folder
from captures.support.jit import CompiledFunction
from testbed.kernels import needs, records
from testbed.receivers.common.plan import Frame, StreamFormat
from testbed.runtime.ahead import jobs_of
from testbed.runtime.analyser import FrameAnalyser
from testbed.runtime.sequencer import FrameJob
from testbed.runtime.workers import WorkerPool
from testbed.search import Search
from testbed.signals import load_profile
from testbed.simulation import Scene, simulate

STREAM_FORM = "csa:compression=8"
# By job: a search that stands for it.
SEARCHES = {
    **{method: {"methods": (method,)} for method in ("mf", "dsa", "csa", "joint")},
    "csa-stream": {"methods": (STREAM_FORM,)},
    "mf-periods": {"methods": ("mf",), "periods": 2},
    "joint-periods": {"methods": ("joint",), "periods": 2},
    "csa-stream-periods": {"methods": (STREAM_FORM,), "periods": 2},
    "mf-rehearsal": {"methods": ("mf",)},  # its guard's kernels, which a clean signal never calls
    "lock": {"methods": ("mf",), "max_offset_hz": 50e3},
}
RECORDS = {
    numba.from_dtype(value): name for name, value in vars(records).items() if isinstance(value, np.dtype)
}


def calls_of(job):
    """(name, types) of each kernel that Python calls in that job. It takes a new process."""
    with WorkerPool() as pool, pool.borrow() as worker:
        return worker.call(_search, job)


def _search(job):
    calls, compile_for = [], CompiledFunction._compile_for_args

    def noting(function, *arguments):
        name = f"{function.py_func.__module__.rpartition('.')[2]}.{function.__name__}"
        calls.append((name, tuple(map(numba.typeof, arguments))))
        return compile_for(function, *arguments)

    CompiledFunction._compile_for_args = noting
    search = Search(load_profile("paper"), **SEARCHES[job])
    assert job in jobs_of(search, rehearsed=True)
    analyser = FrameAnalyser(search, StreamFormat(2e6))
    if job.endswith("-rehearsal"):
        analyser.warm_up()
    else:
        samples = simulate(Scene(), 0.06, 2e6).samples
        span, margin = range(len(samples)), analyser.plan.framing.margin
        core = range(margin, margin + round(analyser.plan.framing.core))
        analyser.analyse(FrameJob(Frame(span, span, core, samples[None]), 0, {}))
    return calls


def text_of(kind, tuples):
    """The reverse of what `needs` reads. Named tuples are added to `tuples`."""
    if isinstance(kind, types.Array):
        return f"{text_of(kind.dtype, tuples)}[{kind.ndim}{kind.layout}{'' if kind.mutable else '!'}]"
    if isinstance(kind, types.Record):
        return f"records.{RECORDS[kind]}"
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    fields = [text_of(field, tuples) for field in kind]
    if not isinstance(kind, types.BaseNamedTuple):
        return fields
    name = f"{kind.instance_class.__module__.rpartition('.')[2]}.{kind.instance_class.__name__}"
    while tuples.setdefault(name, fields) != fields:
        name += "'"
    return name


def main():
    tuples, lines = {}, ["# Written by `python -m tests.kernels.record_needs`. See needs.py.", "", "[jobs]"]
    for job in SEARCHES:
        entries, calls = set(cache_folder().glob("*.npz")), calls_of(job)
        if (
            set(cache_folder().glob("*.npz")) != entries
        ):  # compiling a kernel hid the small ones that it calls
            calls = calls_of(job)
        rows = ([name, *(text_of(kind, tuples) for kind in kinds)] for name, kinds in calls)
        lines += [f"{job} = [", *(f"    {json.dumps(row)}," for row in rows), "]"]
    lines += ["", "[tuples]", *(f'"{name}" = {json.dumps(fields)}' for name, fields in tuples.items())]
    needs.FILE.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()

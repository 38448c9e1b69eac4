"""Compiling on every core what a search is about to need, when the cache does not have it yet.

The search compiles each kernel as it comes to it. Meanwhile, helper processes go through the same kernels
from the other end, and leave them in the cache. Whoever finds a kernel in another's hands takes the next.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any

from numba.core import event

from captures.support import cache
from captures.support.jit import CompiledFunction
from testbed.kernels import needs
from testbed.runtime.workers import Worker, usable_cores
from testbed.search import Search, method_name

_MOST_HELPERS = 5  # each takes 200 MB, and no search has more large kernels than these can share


def jobs_of(search: Search, compressed: bool = False, rehearsed: bool = False) -> list[str]:
    """The entries of `kernels.needs` that suit this search. A wrong one only wastes a helper's time."""
    jobs = ["lock"] if search.max_offset_hz else []
    for text in search.methods:
        name, folds = method_name(text), search.periods > 1
        in_stream_form = compressed or folds or search.for_method(text).compression
        if name == "csa" and (in_stream_form or not search.profile.search.channels):
            name = "csa-stream"
        jobs.append(f"{name}-periods" if folds else name)
    return jobs + [f"{job}-rehearsal" for job in jobs if rehearsed]


@contextmanager
def compiling_ahead(jobs: Iterable[str]) -> Iterator[None]:
    """Start the helpers if this process has to compile anything within the context. They end with it."""
    with ExitStack() as helpers, event.install_listener("numba:compile", _HelperStarter(list(jobs), helpers)):
        yield


class _HelperStarter(event.Listener):
    """numba compiles one function at a time, so its events never overlap, though they nest."""

    def __init__(self, jobs: list[str], helpers: ExitStack) -> None:
        self._jobs, self._helpers = jobs, helpers
        self._depth, self._started = 0, False

    @cached_property
    def _left(self) -> list[needs.Need]:
        return needs.of_jobs(self._jobs)

    def on_start(self, happening: Any) -> None:
        self._depth += 1
        function, types = happening.data["dispatcher"], happening.data["args"]
        if self._depth > 1 or not isinstance(function, CompiledFunction):
            return  # within a function, this process has a claim, which another may be waiting for
        if not self._started:
            self._started = True
            self._start_helpers()
        while self._left and cache.is_claimed(function.key(types)):
            _compile_if_free(self._left.pop(0))

    def on_end(self, happening: Any) -> None:
        self._depth = max(self._depth - 1, 0)

    def _start_helpers(self) -> None:
        """Each takes a seat, which all programs with this cache share. A read-only cache has no seats."""
        for seat in range(min(usable_cores() - 1, _MOST_HELPERS, len(self._left))):
            if self._helpers.enter_context(cache.claim(f"helper-{seat}", wait=False)):
                with suppress(OSError):  # no process can be started, which only costs time
                    self._helpers.callback((helper := Worker()).close)
                    helper.send(_help, self._jobs)


def _help(jobs: list[str]) -> None:
    for need in reversed(needs.of_jobs(jobs)):
        _compile_if_free(need)
    os._exit(0)  # the search may go on for long, and can use the memory


def _compile_if_free(need: needs.Need) -> None:
    with suppress(Exception):  # if it is really needed, the search will meet the error itself
        function, types = need.resolved()
        if not cache.is_claimed(function.key(types)):
            function.compile(types)

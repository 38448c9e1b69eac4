import time

import psutil
import pytest

from captures.support import cache
from captures.support.jit import compiled
from testbed.kernels import needs
from testbed.runtime import ahead
from tests.kernels.record_needs import SEARCHES, calls_of


def test_the_list_has_the_kernels_that_a_search_calls():
    """If this fails, run `python -m tests.kernels.record_needs`."""
    for need in needs.of_jobs(SEARCHES):
        function, types = need.resolved()
        assert len(types) == function.py_func.__code__.co_argcount
    listed = {(need.function, need.resolved()[1]) for need in needs.of_jobs(["csa-stream"])}
    calls = set(calls_of("csa-stream"))
    assert calls and calls <= listed


@pytest.fixture
def two_cores(tmp_path, monkeypatch):
    monkeypatch.setenv("TESTBED_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(ahead, "usable_cores", lambda: 2)


def children():
    return set(psutil.Process().children())


def test_a_helper_starts_with_the_first_compiling_and_ends_with_the_search(two_cores):
    before, (function, types) = children(), needs.of_jobs(["csa"])[-1].resolved()
    with ahead.compiling_ahead(["csa"]), ahead.compiling_ahead(["csa"]):
        assert children() <= before
        assert compiled(lambda x: x + 1)(1) == 2
        assert len(children() - before) == 1
        deadline = time.monotonic() + 120
        while cache.load(function.key(types)) is None:
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert children() <= before


def test_no_helper_starts_if_the_cache_cannot_be_written(two_cores, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    before = children()
    with ahead.compiling_ahead(["mf"]):
        assert compiled(lambda x: x + 2)(1) == 3
        assert children() <= before

import copy
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from captures.support import cache

PROGRAM = """
from captures.support.jit import compiled

@compiled
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TESTBED_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def counted(calls):
    return lambda: calls.append(1) or {"a": np.arange(100), "b": np.ones(3)}


def test_a_result_is_computed_once_for_each_key(folder):
    calls = []
    for key in (np.arange(3), np.arange(3), np.arange(4)):
        assert cache.cached(counted(calls), "test", key)["a"].sum() == 4950
    assert len(calls) == 2


def test_damage_anywhere_only_costs_time(folder):
    cache.cached(counted([]), "test")
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    for place in range(0, len(whole), 13):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]):
            entry.write_bytes(damaged)
            result = cache.cached(counted([]), "test")
            assert {name: array.tolist() for name, array in result.items()} == {
                "a": [*range(100)],
                "b": [1] * 3,
            }


def test_a_folder_that_cannot_be_written_only_costs_time(folder):
    folder.write_text("a file is in the way")
    calls = []
    assert [cache.cached(counted(calls), "test")["b"].sum() for _ in range(2)] == [3, 3]
    assert len(calls) == 2


def test_the_oldest_entries_go_and_other_files_stay(folder, monkeypatch):
    cache.cached(counted([]), "old")
    (old,) = folder.iterdir()
    os.utime(old, (0, 0))
    (folder / "mine.npz").write_bytes(bytes(10_000))
    monkeypatch.setattr(cache, "MAX_CACHE_BYTES", old.stat().st_size + 10)
    cache.cached(counted([]), "new")
    assert not old.exists()
    assert len(list(folder.iterdir())) == 2


def test_compiled_code_is_kept_and_survives_damage(folder, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def run():
        return subprocess.check_output([sys.executable, tmp_path / "program.py"], text=True).split()

    assert [run(), run()] == [["42", "0"], ["42", "1"]]
    for entry in folder.iterdir():
        entry.write_bytes(entry.read_bytes().replace(b"ELF", b"ELK"))
    assert run() == ["42", "0"]


def test_editing_any_source_that_a_result_depends_on_computes_it_anew(folder, tmp_path):
    (package := tmp_path / "mine").mkdir()
    (package / "__init__.py").write_text("")
    (package / "main.py").write_text(
        "import numpy as np\nfrom captures.support import cache, jit\nfrom mine.sampler import gain\n"
        "twice = jit.compiled(lambda: 2 * gain())\n"
        "print(cache.cached(lambda: {'a': np.array(gain.py_func())})['a'], twice())"
    )

    def run(value):
        (package / "sampler.py").write_text(
            f"from captures.support import jit\ngain = jit.compiled(lambda: {value})"
        )
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
        return subprocess.check_output(
            [sys.executable, "-B", "-c", "import mine.main"], text=True, env=environment
        )

    assert [run(3).split(), run(4).split()] == [["3", "6"], ["4", "8"]]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ([0.01, 6.0], [0.0, 16.0]),
        ([np.zeros((2, 3))], [np.zeros((3, 2))]),
        ([np.zeros(4, np.float32)], [np.zeros(4, np.int32)]),
        ([np.ones(1), np.ones(2)], [np.ones(2), np.ones(1)]),
        ([(np.arange(5000),)], [(np.where(np.arange(5000) == 2500, 0, np.arange(5000)),)]),
    ],
)
def test_different_parts_have_different_keys(one, other):
    assert cache.cache_key(one) == cache.cache_key(copy.deepcopy(one)) != cache.cache_key(other)


def test_an_entry_that_another_is_making_is_waited_for(folder):
    calls, begun = [], threading.Event()

    def slow():
        begun.set()
        time.sleep(0.1)
        return counted(calls)()

    first = threading.Thread(target=cache.cached, args=(slow,))
    first.start()
    begun.wait()
    assert cache.cached(slow)["b"].sum() == 3
    first.join()
    assert len(calls) == 1 and len(list(folder.iterdir())) == 1


def test_a_claim_that_is_never_given_up_only_costs_time(folder, monkeypatch):
    monkeypatch.setattr(cache, "PATIENCE_S", 0.05)
    with cache.claim("entry") as first, cache.claim("entry") as second:
        assert first and not second and cache.is_claimed("entry")
    assert not cache.is_claimed("entry")

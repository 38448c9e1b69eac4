import subprocess
import sys

import numpy as np
import pytest

from captures.support.jit import as_far_as_cached, compiled

PROGRAM = """
from captures.support import linking
from captures.support.jit import compiled, compiled_part

linking._MOST_COPIED = 0  # so that every function counts as large

@compiled_part
def part(x):
    return x + 1

@compiled
def whole(x):
    return 2 * part(x)

print(whole(20), len(whole.stats.cache_misses), len(part.stats.cache_misses))
print(part.key(part.signatures[0]), len(whole.overloads[whole.signatures[0]].library.callees))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TESTBED_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_function_that_is_called_by_its_symbol_may_go_missing_from_the_cache(folder, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def run():
        return subprocess.check_output([sys.executable, tmp_path / "program.py"], text=True).split()

    *results, key, callees = run()
    assert (results, callees) == (["42", "1", "1"], "1")
    (folder / f"{key}.npz").unlink()
    assert run()[:3] == ["42", "0", "1"]


def primitives(count, z, w):
    rows = np.zeros((count, 2), np.complex64)
    rows[0, 0] = z * w
    rows[0, 0] *= 2
    return rows, np.empty(count).shape, min(count, 2.5), max(count, 2.5), max(-1, count), 3 * z


def test_the_primitives_do_as_python_does():
    fast = compiled(primitives)
    for count in (1, 3):
        got, wanted = (function(count, 1 + 2j, np.complex64(3 - 1j)) for function in (fast, primitives))
        assert got[0].dtype == np.complex64 and np.array_equal(got[0], wanted[0]) and got[1:] == wanted[1:]
    with pytest.raises(ValueError, match="negative"):
        fast(-1, 1j, np.complex64(1))


def test_a_rehearsal_can_stop_short_of_compiling():
    known, unknown, results = compiled(lambda x: x + 1), compiled(lambda x: x + 0.5), []
    known(1)
    with as_far_as_cached():
        results.append(known(1))
        results.append(unknown(1.0))
    assert results == [2] and unknown(1.0) == 1.5

import gc
import threading

import pytest

from captures import Block, CaptureWriter
from testbed.runtime.workers import WorkerPool
from testbed.simulation import Scene, simulate

# Kept, or the garbage collector might destroy their Qt objects from some later test's thread.
_FINISHED = []


@pytest.fixture(autouse=True)
def away_from_the_real_settings(tmp_path, monkeypatch):
    pytest.importorskip("PyQt5.QtWidgets", exc_type=ImportError)
    pytest.importorskip("pyqtgraph")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setattr("gui.preferences.default_path", lambda: tmp_path / "config" / "window.json")
    monkeypatch.chdir(tmp_path)
    # Preparing a second worker for every search would only slow the tests.
    monkeypatch.setattr("testbed.runtime.scheduler.usable_cores", lambda: 1)


@pytest.fixture(scope="session")
def pool():
    """Workers that have loaded numba already, as they have in a window that has been open for a while."""
    with WorkerPool(spare=3) as pool:
        yield pool


@pytest.fixture
def open_window(qtbot, qapp, pool):
    """Makes a window in which nothing runs yet, and returns the hands that work it."""
    from gui.preferences import Preferences
    from gui.theme import apply_theme
    from gui.window import Window
    from tests.gui.hands import Hands

    windows = []

    def make(preferences=None, request=None):
        apply_theme(qapp)
        windows.append(window := Window(preferences or Preferences(), request, pool))
        qtbot.addWidget(window)
        window.show()
        return Hands(qtbot, window)

    yield make
    for window in windows:
        window.finish()
    _FINISHED.extend(windows)
    gc.freeze()  # as the application does; walking every window so far would slow each later test


@pytest.fixture
def hands(open_window):
    hands = open_window()
    yield hands
    assert not [notice.text for notice in hands.notices if "inside the testbed" in notice.text]


@pytest.fixture(scope="session")
def two_users():
    """Users 3 and 5 send 20 bursts each."""
    return simulate(Scene(users=("3", "5"), fading=False, paths=1), 0.2)


@pytest.fixture
def near_and_far(tmp_path):
    """The paper's scene with its truth. In some of its bursts, MF misses a faded user that C-SA finds."""
    scene = simulate(Scene(seed=1), 0.15)
    with CaptureWriter(path := tmp_path / "scene.h5", sample_rate_hz=2e6, sample_format="cf32") as writer:
        writer.write(Block(scene.samples, 0))
        writer.add_records("truth", [row.to_dict() for row in scene.truth])
    return path


@pytest.fixture
def recording(two_users, tmp_path):
    """Those samples, with the ones from 0.1 s to 0.12 s lost."""
    path = tmp_path / "two users.h5"
    with CaptureWriter(path, sample_rate_hz=2e6, notes="<b>roof</b> & yard") as writer:
        writer.write(Block(two_users.samples[:200_000], 0))
        writer.write(Block(two_users.samples[240_000:], 240_000, gap=True))
    return path


@pytest.fixture
def hold_up(monkeypatch):
    """Call it with a class and a method, which then waits until the gate that is returned is set."""
    gate = threading.Event()

    def hold(kind, name):
        method = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *arguments: gate.wait(90) and method(*arguments))
        return gate

    yield hold
    gate.set()

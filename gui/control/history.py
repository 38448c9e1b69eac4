"""Looking at a moment of the history, without disturbing the radio that is still making it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from gui.control.source import SourceControl
from gui.layout import WindowLayout
from gui.model.snapshot import Notice
from gui.model.viewer import Viewer
from testbed.runtime import Request

_REACH_S = 3.0  # on each side. To analyse a whole part would take the cores from the live search


class HistoryControl:
    """A radio's recording opens in a `companion` window, since a file in this one would end the run."""

    def __init__(
        self, window: WindowLayout, make_companion: Callable[[], tuple[WindowLayout, SourceControl]]
    ) -> None:
        self.companion: WindowLayout | None = None
        self._window, self._make_companion = window, make_companion
        self._companion_source: SourceControl
        window.views.history.time_chosen.connect(lambda time_s: window.attempt(partial(self._look, time_s)))

    def _look(self, time_s: float) -> None:
        window, snapshot = self._window, self._window.snapshot
        recorded = snapshot.history.recording_at(time_s) if snapshot.history else None
        held = snapshot.strip.overview if snapshot.strip else None
        if snapshot.path is None and recorded:
            self._open(*recorded)
        elif snapshot.source and held and held.start <= time_s * snapshot.source.sample_rate_hz <= held.stop:
            window.keys.pages["monitor"].trigger()
            window.monitor.ask(partial(_stop_at, time_s=time_s))
        else:
            window.tell(Notice("info", "Nothing was being recorded then, so those samples are gone."))

    def _open(self, path: Path, time_s: float) -> None:
        if self.companion is None or not self.companion.isVisible():
            if self.companion:
                self.companion.monitor.close()
            self.companion, self._companion_source = self._make_companion()
            self.companion.resize(self._window.size() * 0.92)
        span = Request(start_s=max(0.0, time_s - _REACH_S), duration_s=2 * _REACH_S)
        self._companion_source.open_file(path, span)
        self.companion.monitor.ask(partial(_stop_at, time_s=time_s))
        text = f"Only the seconds around {time_s:.1f} s of {path.name} are open."
        self.companion.tell(
            Notice("info", text, offer=("Open all", partial(self._companion_source.open_file, path)))
        )
        self.companion.show()
        self.companion.raise_()


def _stop_at(viewer: Viewer, time_s: float) -> None:
    viewer.hold()
    viewer.go_to(time_s)

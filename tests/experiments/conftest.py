import pytest

from testbed.experiments import studies, sweep


@pytest.fixture
def undrawn(monkeypatch):
    """Call it to go without drawing, which takes seconds. It gives the panels of each figure by its name."""

    def stop_drawing():
        figures = {}
        for module in (studies, sweep):
            monkeypatch.setattr(
                module, "write_figure", lambda _, name, panels, *__: figures.update({name: panels})
            )
        return figures

    return stop_drawing

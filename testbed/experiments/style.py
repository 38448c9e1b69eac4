"""The house style of figures. Importing this loads matplotlib, which takes a while."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "ps.fonttype": 42,
    "savefig.dpi": 200,
}
_DRAWING: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.8,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextmanager
def house_style() -> Iterator[None]:
    """The program's own settings of matplotlib come back afterwards."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_DRAWING | _SAVING)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class PrintFigure(Figure):
    """matplotlib reads some settings only as it saves, so a figure that is handed out has to bring them."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with house_style():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """A notebook shows this, even if pyplot has never been used in it."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=130)
        return picture.getvalue()

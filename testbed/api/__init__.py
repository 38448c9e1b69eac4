"""The public Python functions. Users reach them as `testbed.acquire` and so on."""

from captures.support.errors import InputError
from testbed.api.acquiring import acquire
from testbed.api.comparing import compare
from testbed.api.opening import Capture, open
from testbed.api.preambles import preamble
from testbed.api.running import Run, run
from testbed.api.scenes import score, simulate
from testbed.experiments.comparing import Comparison
from testbed.results.detections import Detection, Path
from testbed.signals.preamble import Preamble
from testbed.simulation import Score, Simulation

__all__ = [
    "Capture",
    "Comparison",
    "Detection",
    "InputError",
    "Path",
    "Preamble",
    "Run",
    "Score",
    "Simulation",
    "acquire",
    "compare",
    "open",
    "preamble",
    "run",
    "score",
    "simulate",
]

"""Pure signal processing: blocks in, detections out. `acquirer.Acquirer` is the way in."""

from testbed.acquisition.methods import METHODS
from testbed.acquisition.results import Detection, Findings, Path, Trace
from testbed.acquisition.search import RULES, SAMPLERS, SOLVERS, Search

__all__ = ["METHODS", "RULES", "SAMPLERS", "SOLVERS", "Detection", "Findings", "Path", "Search", "Trace"]

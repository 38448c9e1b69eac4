"""Scenes on the simulated air, their ground truth, and the scoring of detections against it."""

from devices import TYPICAL_PLUTO, Faults
from testbed.results.scoring import Score, score
from testbed.simulation.player import Simulation, simulate
from testbed.simulation.scene import Scene

__all__ = ["TYPICAL_PLUTO", "Faults", "Scene", "Score", "Simulation", "score", "simulate"]

"""The two kinds of record that the compiled loops and the receivers pass between them, in arrays.

A `position` is the index on which an atom's first sample falls, and a `frequency` is in cycles a sample.
Samples are [antenna, sample]. A power, an energy or a level is the mean over the antennas.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_WHERE = [("user", np.int64), ("position", float), ("frequency", float)]

# A cell of a filter bank's output: its `power`, and the `level` that it is judged against.
PEAK = np.dtype([*_WHERE, ("power", float), ("level", float)])
# On each antenna, its gain times a unit-energy atom, turning at `frequency` from its time zero. `energy` is
# the mean of |gain|^2 over the antennas, and over the repetitions where there are several. The record has
# room for the most antennas, so that the loops are compiled once for any number of them.
MAX_ANTENNAS = 16
PATH = np.dtype([*_WHERE, ("gains", complex, (MAX_ANTENNAS,)), ("energy", float)])

Peaks = NDArray[np.void]
Paths = NDArray[np.void]


def paths_at(user: ArrayLike, position: ArrayLike, frequency: ArrayLike) -> Paths:
    """Paths whose gains are still to be found. `position` says how many."""
    paths = np.zeros(np.size(position), PATH)
    paths["user"], paths["position"], paths["frequency"] = user, position, frequency
    return paths


def as_paths(peaks: Peaks) -> Paths:
    return paths_at(peaks["user"], peaks["position"], peaks["frequency"])


def joined(*parts: NDArray[np.void]) -> NDArray[np.void]:
    """`numpy.concatenate` would spend ten times as long comparing the fields of the records."""
    if len(parts) == 1:
        return parts[0]
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), parts[0].dtype)

"""Screening with a coarse filter bank, so that the full search runs only where something may be."""

from captures.block import Samples
from testbed.algorithms.dsp import Floats
from testbed.algorithms.likelihood import llr_to_ratio
from testbed.receivers.arrivals import Outcome
from testbed.receivers.bank import Bank, Peaks, sharpened
from testbed.receivers.space import Space

# Shares of the final threshold that a cell needs on the coarse Doppler grid, and then on a finer one.
COARSE_SHARE, FINE_SHARE = 0.48, 0.66


class Screen:
    """With `exhaustive` set, the bank holds every Doppler of the grid."""

    def __init__(self, space: Space, positions: int | None = None) -> None:
        self._templates = space.templates
        self._bank = Bank(space.templates, positions)
        self._exhaustive = space.search.exhaustive
        self._dopplers = space.dopplers if self._exhaustive else space.coarse_dopplers()
        self._reach = 0.8 * space.max_doppler / len(self._dopplers)

    def candidates(
        self, samples: Samples, carrier: float, threshold: float, outcome: Outcome | None
    ) -> tuple[Peaks, Floats]:
        """The cells that may reach `threshold`, and the levels. `outcome` receives the trace."""
        dof = self._templates.dof
        scan = self._bank.scan(samples, carrier + self._dopplers)
        if outcome is not None:
            outcome.trace_ratios(scan.position, scan.ratio, dof)
        peaks = scan.above(COARSE_SHARE * threshold)
        if self._exhaustive or not len(peaks):
            return peaks, scan.levels
        peaks = sharpened(peaks, samples, self._templates, self._reach)
        return peaks[peaks.ratio > llr_to_ratio(FINE_SHARE * threshold, dof)[peaks.user]], scan.levels

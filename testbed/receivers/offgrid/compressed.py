"""What the stream form of `csa` adds to the loop of `joint`, because it has so few numbers to go on."""

import math
from dataclasses import replace

import numpy as np

from testbed.kernels.records import PATH, PEAK, Peaks
from testbed.kernels.refinement import energy_kept
from testbed.receivers.common.loudness import loud_stretches
from testbed.receivers.offgrid.cancellation import MAX_PEAKS, MAX_ROUNDS, TRIAL_SHARE, Cancellation

# With fewer measurements than this over a preamble, none of several paths may stand out of the others. In a
# loud stretch, up to this many paths that arrive together are then taken on trust, and judged once all are
# in.
_FEW_MEASUREMENTS, _MAX_ON_TRUST = 100, 12


class CompressedCancellation(Cancellation):
    def finish(self) -> None:
        if self._space.templates.dof.max() < _FEW_MEASUREMENTS:
            for stretch in loud_stretches(self._space, replace(self._frame, samples=self.residual.samples)):
                self._gather(stretch)
        self._settle()

    def _gather(self, stretch: range) -> None:
        """Take on trust the paths that arrive together in a loud `stretch`, then keep those that stand.

        Until they are all there, each is judged against the noise, and not against what the others leave.
        """
        near, templates = self._local.near, self._space.templates
        peaks = self._peaks(stretch.start, max(1, len(stretch) - self._space.length + 1), self._path_llr)
        if not len(peaks):
            return
        peaks = peaks[np.argsort(-peaks["power"], kind="stable")[: 4 * MAX_PEAKS]]
        beside = np.abs(np.subtract.outer(peaks["position"], peaks["position"])) <= near
        user, centre, frequency, _, level = peaks[np.argmax(beside @ peaks["power"] ** 2)].tolist()
        noise = self.noise(user, centre, frequency, level)
        for _ in range(MAX_ROUNDS):
            known = self._known(centre, self._space.duration)
            places = [path[1] for path in known] or [centre]
            low, high = max(places) - 1.2 * near, min(places) + 1.2 * near
            peaks = peaks[(low <= peaks["position"]) & (peaks["position"] <= high)]
            peaks = self._strongest(peaks, MAX_PEAKS)
            enough = [
                power
                > noise
                * TRIAL_SHARE
                * self._needed(user, position, power / templates.energy_kept[user], known)
                for user, position, _, power, _ in peaks.tolist()
            ]
            trials = self._companions(peaks, enough.__getitem__)
            if (
                len(known) >= min(_MAX_ON_TRUST, templates.dof.max() / 3)
                or not len(trials)
                or not self._try(trials, centre, trials["level"][0], noise)
            ):
                break
            first = math.floor(min(places) - 2 * near)
            peaks = self._peaks(first, math.ceil(max(places) + 2 * near) - first, self._path_llr / 2)
        if self._known(centre, self._space.duration):
            self._try(peaks[:0], centre, noise)

    def _settle(self) -> None:
        """Refit each group of paths that shares a block with another, now that all are known."""
        space, places = self._space, np.sort(self.paths["position"])
        gaps = np.diff(places)
        if not np.any((gaps > space.duration / 2) & (gaps < self._local.overlap)):
            return
        # A path that was fitted before its neighbours were known may have split in two, to explain their
        # edges.
        paths = self.paths[np.argsort(-self.paths["energy"], kind="stable")]
        apart = [
            np.abs(np.subtract.outer(paths[field], paths[field]))
            for field in ("user", "position", "frequency")
        ]
        alike = (apart[0] == 0) & (apart[1] < space.chip / 4) & (apart[2] < 0.5 / space.duration)
        repeated = np.tril(alike, -1).any(axis=1)
        self.residual.add(paths[repeated], +1)
        self.paths = paths[~repeated]
        for centre in 2 * places[np.append(True, gaps > space.duration / 2)].tolist():
            if known := self._known(centre, 0.9 * space.duration):
                level = self.residual.own_level(np.array(known[:1], PATH))
                self._try(np.zeros(0, PEAK), centre, level)

    def _strongest(self, peaks: Peaks, count: int) -> Peaks:
        """In order. The bank allows for the mean share of a user that a sampler keeps. With few measurements,
        the share at one delay differs from that by enough to change the order."""
        peaks = peaks[np.argsort(-peaks["power"], kind="stable")]
        if self._local.at_once > 2:
            return peaks[:count]
        peaks, mean = peaks[: 2 * count], self._space.templates.energy_kept
        peaks["power"] *= mean[peaks["user"]] / energy_kept(self.residual.model, peaks)
        return peaks[np.argsort(-peaks["power"], kind="stable")[:count]]

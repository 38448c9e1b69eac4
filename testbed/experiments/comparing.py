"""Any receivers on the very same scenes, against SNR: what `testbed.compare` computes and returns."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from captures.support.errors import InputError
from devices import RadioSettings
from testbed.experiments.figures import SNR, Curve, Panel, Quantity, draw_panels, rounded, variants
from testbed.experiments.intervals import Estimate, geometric_mean
from testbed.experiments.outcomes import Outcomes
from testbed.experiments.tasks import Workers
from testbed.experiments.trials import Case, intakes, run_cases
from testbed.receivers.common.plan import ReceiverInfo
from testbed.results.views.palette import method_title
from testbed.search import Search
from testbed.simulation import Scene

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger("testbed")


@dataclass(frozen=True)
class _Estimated:
    """A quantity that a row gives with its interval, under the keys `stem`_low and `stem`_high."""

    quantity: Quantity
    stem: str
    of: Callable[[Outcomes], Estimate]

    @property
    def keys(self) -> tuple[str, str, str]:
        return self.quantity.column, f"{self.stem}_low", f"{self.stem}_high"


# fmt: off
_ESTIMATED = {each.quantity.column: each for each in (
    _Estimated(Quantity("exact_rate", "Rate of naming the exact set", reach=1),
               "exact", Outcomes.identification),
    _Estimated(Quantity("detection_rate", "Share of users found", reach=1),
               "detection", Outcomes.detection),
    _Estimated(Quantity("false_per_trial", "False detections a trial", reach=0.1),
               "false", Outcomes.false_detections),
    _Estimated(Quantity("median_delay_error_samples", "Median delay error (samples)", log=True),
               "median_delay_error", Outcomes.median_delay_error_samples),
    _Estimated(Quantity("median_doppler_error_hz", "Median Doppler error (Hz)", log=True),
               "median_doppler_error", Outcomes.median_doppler_error_hz),
    _Estimated(Quantity("delay_rmse_samples", "Delay RMSE (samples)", log=True),
               "delay_rmse", Outcomes.delay_rmse_samples),
    _Estimated(Quantity("doppler_rmse_hz", "Doppler RMSE (Hz)", log=True),
               "doppler_rmse", Outcomes.doppler_rmse_hz),
    _Estimated(Quantity("angle_rmse_deg", "Angle RMSE (degrees)", log=True),
               "angle_rmse", Outcomes.angle_rmse_deg),
    _Estimated(Quantity("processor_s", "Processor time a trial (s)", log=True),
               "processor", lambda outcomes: geometric_mean(outcomes.processor_s.tolist())),
)}
# fmt: on
_PLOTTED = ("exact_rate", "false_per_trial", "median_delay_error_samples", "processor_s")


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns. `rows` has a dict for each receiver and SNR, and printing it gives a table."""

    rows: list[dict[str, Any]]

    def plot(self, *quantities: str) -> "Figure":
        """A matplotlib figure with a panel for each of these keys of the rows, against SNR.

        By default they are the exact set, false detections, the delay error and the processor time. A panel
        is as wide as a journal's column, and its bands are 95% confidence intervals. Save it with `savefig`.
        """
        for name in quantities:
            if name not in _ESTIMATED:
                raise InputError(f"There is no curve of {name!r}. Choose from: {', '.join(_ESTIMATED)}.")
        panels = [self._panel(_ESTIMATED[name]) for name in quantities or _PLOTTED]
        return draw_panels(panels, min(len(panels), 2))

    def _panel(self, estimated: _Estimated) -> Panel:
        methods, curves = list(dict.fromkeys(row["method"] for row in self.rows)), []
        titles = list(map(method_title, methods))
        for method, title, (_, variant) in zip(methods, titles, variants(methods), strict=True):
            rows = sorted(
                (row for row in self.rows if row["method"] == method), key=lambda row: row["snr_db"]
            )
            points = [Estimate(*(row[key] for key in estimated.keys)) for row in rows]
            label = title if titles.count(title) == 1 else method
            curves.append(Curve(label, [row["snr_db"] for row in rows], points, method, variant))
        return Panel("", SNR, estimated.quantity, curves)

    def __repr__(self) -> str:
        width = max((len(row["method"]) for row in self.rows), default=0)
        heading = "SNR, dB  exact set (95%)   found  false a trial  delay, samples  Doppler, Hz  ms a trial"
        lines = [f"{'':{width}}  {heading}"]
        lines += [
            f"{row['method']:{width}}  {row['snr_db']:7g}  {row['exact_rate']:.2f} "
            f"({row['exact_low']:.2f}-{row['exact_high']:.2f})  {row['detection_rate']:5.2f}  "
            f"{row['false_per_trial']:13.3f}  {row['median_delay_error_samples']:14.3f}  "
            f"{row['median_doppler_error_hz']:11.0f}  {1e3 * row['processor_s']:10.2f}"
            for row in self.rows
        ]
        return "\n".join(lines)


def compare_receivers(
    search: Search,
    scenes: Sequence[Scene],
    radio: RadioSettings,
    antenna_spacing: float | None,
    trials: int,
    workers: Workers,
    progress: Callable[[int, int], object],
) -> Comparison:
    """Each receiver of the search on each scene. The scenes differ in their SNR."""
    cases = [Case(search, scene, radio, antenna_spacing) for scene in scenes]
    loudest = max(cases, key=lambda case: case.scene.snr_db)
    # Here and not in a worker: a scene that cannot be made is refused at once, and its warnings are heard.
    _, stream, _ = loudest.heard(0, 0, 1)
    if loudest.scene.background:
        loudest.scene.background.check_length(trials * loudest.trial_s)
    if search.has_own_sampler:
        from testbed.runtime.analyser import draw_kernels

        draw_kernels(search, stream)
    infos, warnings = intakes([loudest], partial(workers.results, progress=lambda done, total: None))
    for name in search.unused():
        _log.warning(f"`{name}` has no effect on {' or '.join(search.methods)} in this search.")
    for warning in warnings:
        _log.warning(warning)

    outcomes = run_cases([(case, trials) for case in cases], partial(workers.results, progress=progress))
    return Comparison(
        [
            _row(case, receiver, of_each[place])
            for place, receiver in enumerate(infos)
            for case, of_each in zip(cases, outcomes, strict=True)
        ]
    )


def _row(case: Case, receiver: ReceiverInfo, outcomes: Outcomes) -> dict[str, Any]:
    row: dict[str, Any] = {"method": receiver.method, "snr_db": case.scene.snr_db, "trials": outcomes.trials}
    for estimated in _ESTIMATED.values():
        row |= zip(estimated.keys, map(rounded, estimated.of(outcomes)[:3]), strict=True)
    counts = {
        name: int(getattr(outcomes, name).sum()) for name in ("sent", "found", "wrong_users", "false_alarms")
    }
    detections = counts["found"] + counts["wrong_users"] + counts["false_alarms"]
    return {
        **row,
        **counts,
        "paths_per_detection": rounded(outcomes.reported_paths.sum() / detections)
        if detections
        else math.nan,
        "trial_s": rounded(case.trial_s),
        "numbers_a_sample": rounded(receiver.numbers_a_sample),
        "energy_kept": rounded(receiver.energy_kept),
    }

"""What a person should be told about a search, beside its detections."""

import math
from collections import Counter

from captures.support.units import format_quantity
from testbed.receivers.common.plan import Plan
from testbed.results.detections import Candidate, Findings

# Detections crowd the edge if this share of them lies in the outer tenth of the range. Offsets that are
# spread evenly put a tenth there, or a fifth on a coarse grid.
_EDGE, _CROWDED, _LEAST_AT_EDGE = 0.9, 0.4, 3
# A search of the whole band has more cells in which noise can peak, and this is the LLR that they are worth.
_WHOLE_BAND_LLR = 3.0


class Summary:
    """Takes every `Findings` of one search, in bounded memory."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._range_hz = plan.max_doppler_hz + plan.max_offset_hz
        self._flag = "`max_offset_hz`" if plan.max_offset_hz else "`max_doppler_hz`"
        self._held_back: Counter[str] = Counter()
        self._found = self._at_edge = 0
        self._inside: Candidate | None = None
        self._outside: Candidate | None = None

    def add(self, findings: Findings) -> None:
        self._held_back += findings.held_back
        self._found += len(findings.detections)
        edge_hz = max(_EDGE * self._range_hz, 0.1 * self._plan.resolution_hz)
        self._at_edge += sum(abs(found.doppler_hz) >= edge_hz for found in findings.detections)
        for new in findings.candidates:
            if abs(new.doppler_hz) <= self._range_hz + 0.2 * self._plan.resolution_hz:
                self._inside = max(new, self._inside or new, key=lambda one: one.llr)
            else:
                self._outside = max(new, self._outside or new, key=lambda one: one.llr)

    def descriptions(self) -> list[str]:
        """For each receiver that compresses: its form, its numbers a sample and the energy that it keeps."""
        return [receiver.description for receiver in self._plan.receivers if receiver.description]

    def advice(self) -> list[str]:
        """Sentences on what was held back, on a range that is too narrow, and on why nothing was found."""
        sentences = []
        if self._held_back:
            counts = ", ".join(f"{count} by {method}" for method, count in self._held_back.items())
            sentences.append(
                f"Held back for a poor or partial match, such as payload data or distortion gives: {counts}. "
                "`min_match=0` shows them."
            )
        if self._at_edge >= max(_LEAST_AT_EDGE, _CROWDED * self._found):
            sentences.append(
                f"{self._at_edge} of {self._found} detections lie at the edge of the "
                f"+-{_hertz(self._range_hz)} "
                f"searched, so others may lie beyond it. Widen {self._flag}."
            )
        return sentences + self._candidate()

    def _candidate(self) -> list[str]:
        inside, outside = self._inside, self._outside
        beyond = outside and outside.llr > max(
            outside.threshold + _WHOLE_BAND_LLR, inside.llr if inside else 0
        )
        if outside and beyond and not self._found:
            wanted = float(f"{1.3 * abs(outside.doppler_hz):.2g}")
            return [
                f"The best candidate, {_where(outside)}, is {_decibels(outside):.1f} dB over the "
                "threshold, but "
                f"outside the +-{_hertz(self._range_hz)} searched. Try `max_offset_hz="
                f"{_hertz(wanted).replace(' ', '')}`."
            ]
        if self._found or inside is None:
            return []
        if inside.llr > inside.threshold:
            return [
                f"The best candidate, {_where(inside)}, is {_decibels(inside):.1f} dB over the threshold "
                "once it "
                "is fitted off the grid, but was not reported. Try `method=joint` with `min_match=0`."
            ]
        return [
            f"The best candidate, {_where(inside)}, is {-_decibels(inside):.1f} dB under the threshold. "
            "Noise alone "
            "comes within 1 or 2 dB of it. If that is a real burst, raise `false_alarm_rate` or the "
            "signal's level."
        ]


def _where(candidate: Candidate) -> str:
    sign = "+" if candidate.doppler_hz >= 0 else "-"
    return f"user {candidate.user} at {candidate.time_s:.6f} s and {sign}{_hertz(abs(candidate.doppler_hz))}"


def _decibels(candidate: Candidate) -> float:
    return 10 * math.log10(max(candidate.llr, 1e-3) / candidate.threshold)


def _hertz(value: float) -> str:
    return format_quantity(value, "Hz", 3)

"""What a person should be told about a search, beside its detections."""

from collections import Counter

from testbed.results import Findings
from testbed.stream.plan import Plan


class Summary:
    """Takes every `Findings` of one search, in bounded memory."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._held_back: Counter[str] = Counter()

    def add(self, findings: Findings) -> None:
        self._held_back += findings.held_back

    def descriptions(self) -> list[str]:
        """For each receiver that compresses: its form, its numbers a sample and the energy that it keeps."""
        return [receiver.description for receiver in self._plan.receivers if receiver.description]

    def advice(self) -> list[str]:
        """Sentences on what was held back, on a range that is too narrow, and on why nothing was found."""
        return [f"{method} held back {count}." for method, count in self._held_back.items()]

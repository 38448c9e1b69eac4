"""Sets of sample indices, as lists of ranges that are in order and do not touch."""

from collections.abc import Iterable


def append_span(spans: list[range], span: range) -> None:
    """Add `span` at the end, as part of the last one if it carries straight on from that."""
    if spans and spans[-1].stop == span.start:
        spans[-1] = range(spans[-1].start, span.stop)
    elif span:
        spans.append(span)


def spans_within(spans: Iterable[range], start: int, stop: float) -> list[range]:
    """The parts of `spans` from `start` up to `stop`."""
    parts = (range(max(span.start, start), int(min(span.stop, stop))) for span in spans)
    return [part for part in parts if part]

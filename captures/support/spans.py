"""Sets of sample indices, as lists of ranges that are in order and do not touch."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence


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


def across(starts: Sequence[int], first: int, count: int) -> Iterator[tuple[int, int, int]]:
    """Where `count` items from `first` on lie among pieces that are laid end to end.

    `starts` has each piece's start, and then the end of the last. Yields a piece's number, how far into it
    the items begin, and how many of them it has.
    """
    while count:
        number = bisect_right(starts, first) - 1
        step = min(count, starts[number + 1] - first)
        yield number, first - starts[number], step
        first, count = first + step, count - step

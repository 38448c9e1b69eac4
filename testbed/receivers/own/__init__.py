"""A user's own whole receiver, `detect(stretch)`, as a method."""

from typing import TYPE_CHECKING

from testbed.receivers.common.plan import ReceiverInfo

if TYPE_CHECKING:
    from captures.sampler import Sampler
    from testbed.receivers.common.arrivals import Receiver
    from testbed.receivers.common.space import SearchSpace

TITLE = "Own"
SUMMARY = "Your own function. It is given each stretch of the stream, and its paths are reported as they are."


def sampler(space: "SearchSpace") -> "Sampler":
    """It takes the stream as it comes, unless it is given a compression."""
    from testbed.receivers.common.stream_form import stream_sampler

    if space.search.compression is None and space.stream.sampler.is_identity:
        if "sampler" in space.own_settings:
            space.cannot_use("sampler", "it is given no `compression`")
        return space.stream.sampler
    return stream_sampler(space)


def build(space: "SearchSpace") -> "Receiver":
    from testbed.receivers.own.receiver import OwnReceiver

    return OwnReceiver(space)


def describe(space: "SearchSpace", receiver: "Receiver") -> ReceiverInfo:
    from testbed.receivers.common.stream_form import stream_info

    return ReceiverInfo(space.search.methods[0]) if space.source_sampler.is_identity else stream_info(space)

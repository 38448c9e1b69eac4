"""The method `csa`, and which of its two forms a search gets."""

from typing import TYPE_CHECKING

from testbed.receivers.common.plan import ReceiverInfo

if TYPE_CHECKING:
    from captures.sampler import Sampler
    from testbed.receivers.common.arrivals import Receiver
    from testbed.receivers.common.space import SearchSpace

TITLE = "C-SA"
SUMMARY = "Compressive sparsity-aware: finds the few paths that best explain a few projections of the signal."


def sampler(space: "SearchSpace") -> "Sampler":
    """That of the stream form, or the identity if the paper's form is to run, which measures each window.

    The paper's form runs if the search gives `channels` or a solver, or the profile gives `channels`, unless
    the search gives a compression, the capture is compressed, or that form cannot do the search.
    """
    from testbed.receivers.common.stream_form import stream_sampler
    from testbed.receivers.grid.dictionary import affordable_dopplers

    search, held = space.search, space.stream.sampler
    by_profile = search.profile.search.channels if space.stream.antennas == 1 else None
    asked = (search.channels, search.solver, by_profile) != (None, None, None)
    if asked and held.is_identity and search.compression is None:
        if affordable_dopplers(space) is not None:
            return held
        if search.channels is not None:
            space.cannot_use("channels", "only the stream form can do this search")
    return stream_sampler(space)


def build(space: "SearchSpace") -> "Receiver":
    from testbed.receivers import joint
    from testbed.receivers.grid.dictionary import affordable_dopplers
    from testbed.receivers.grid.sparse import SparseReceiver
    from testbed.receivers.grid.stream_solver import StreamSolverReceiver

    if space.source_sampler.is_identity:
        space.require_one_antenna("the paper's form", "Give it a `compression`")
        dopplers = affordable_dopplers(space)
        assert dopplers is not None
        return SparseReceiver(space, dopplers, True, _channels(space))
    if space.search.solver is not None:
        if not space.folds:
            space.require_one_antenna("a solver", "Leave out the `solver`")
            return StreamSolverReceiver(space)
        space.cannot_use("solver", "no solver searches a signal that is summed over its periods")
    return joint.build(space)  # on the measurements. Its plain version is `algorithms.stream_csa`


def describe(space: "SearchSpace", receiver: "Receiver") -> ReceiverInfo:
    from testbed.receivers.common.stream_form import stream_info
    from testbed.receivers.grid.sparse import SparseReceiver

    if not isinstance(receiver, SparseReceiver):
        return stream_info(space)
    channels, kept = receiver.dictionary.columns.shape[1], float((receiver.dictionary.kept**2).mean())
    shift = space.shift * space.decimation
    how = f"P = {channels} every {shift} samples"
    return ReceiverInfo.compressive(space.search.methods[0], "paper", channels / shift, kept, how)


def _channels(space: "SearchSpace") -> int | None:
    """The paper's P, or None to choose it. The profile's P suits only the profile's own Doppler range."""
    from testbed.settings import SettingError

    search, wanted = space.search, space.search.profile.search
    if search.channels is None:
        wider = (search.max_doppler_hz or 0) > wanted.max_doppler_hz
        return None if wider or wanted.channels is None else min(wanted.channels, space.window)
    if not 4 <= search.channels <= space.window:
        bound = (
            "at least 4"
            if search.channels < 4
            else f"at most {space.window}, the length of this search's window"
        )
        raise SettingError("channels", f"must be {bound}, not {search.channels}.")
    return search.channels

"""`--method csa`, and which of its two forms a search gets."""

from typing import TYPE_CHECKING

from captures.support.errors import InputError
from testbed.receivers.common.plan import ReceiverInfo

if TYPE_CHECKING:
    from captures.sampler import Sampler
    from testbed.receivers.common.arrivals import Receiver
    from testbed.receivers.common.space import SearchSpace

TITLE = "C-SA"
SUMMARY = "Compressive sparsity-aware: finds the few paths that best explain a few projections of the signal."

_FEWEST_NUMBERS = 12  # with 8, a lone user of `paper` is still named, but of four users none is


def sampler(space: "SearchSpace") -> "Sampler":
    """That of the stream form, or the identity if the paper's form is to run, which measures each window.

    The paper's form runs if the search gives `channels` or a solver, or the profile gives `channels`, unless
    the search gives a compression, the capture is compressed, or that form cannot do the search.
    """
    from testbed.receivers.common.stream_form import block_sampler
    from testbed.receivers.grid.dictionary import affordable_dopplers

    search, stored = space.search, space.stream.sampler
    asked = search.channels is not None or search.solver is not None
    if not stored.is_identity:
        held = stored.compression
        other = search.compression is not None and not 0.8 * held <= search.compression <= 1.001 * held
        if other or search.channels is not None or search.solver not in (None, "omp"):
            raise InputError(
                f"{search.methods[0]} with these settings needs the samples, and this capture holds only one "
                f"number for {held:g} of them. Use --method csa without --channels, --solver or "
                "--compression."
            )
        return stored
    if search.compression is None and (asked or search.profile.search.channels is not None):
        if affordable_dopplers(space) is not None:
            return stored
        if asked:
            space.warnings.append(
                f"The paper's form of csa cannot do this search, so {search.methods[0]} takes the stream "
                "form, which uses neither --channels nor --solver."
            )
    return block_sampler(space, search.compression, search.sampler)


def build(space: "SearchSpace") -> "Receiver":
    from testbed.receivers import joint
    from testbed.receivers.grid.dictionary import affordable_dopplers
    from testbed.receivers.grid.sparse import SparseReceiver

    if not space.source_sampler.is_identity:
        numbers = min(space.durations) * space.decimation / space.source_sampler.compression
        if space.compresses and numbers < _FEWEST_NUMBERS:
            space.warnings.append(
                f"{space.search.methods[0]} has only {numbers:.0f} numbers for a preamble, too few to tell "
                "users or paths apart reliably. Lower --compression."
            )
        return joint.build(space)
    dopplers = affordable_dopplers(space)
    assert dopplers is not None
    return SparseReceiver(space, dopplers, space.search.sampler, _channels(space), space.search.solver)


def describe(space: "SearchSpace", receiver: "Receiver") -> ReceiverInfo:
    from testbed.receivers.grid.sparse import SparseReceiver

    method = space.search.methods[0]
    if isinstance(receiver, SparseReceiver):
        channels, kept = receiver.dictionary.columns.shape[1], float((receiver.dictionary.kept**2).mean())
        shift = space.shift * space.decimation
        form, name, numbers, how = (
            "paper",
            "the paper's",
            channels / shift,
            f"P = {channels} every {shift} samples",
        )
    else:
        numbers, kept = 1 / space.source_sampler.compression, float(space.templates.energy_kept.mean())
        form, name, how = "stream", "the stream", f"N = {1 / numbers:.3g}"
        how += "" if space.stream.sampler.is_identity else ", the capture's own kernels"
    amount = "1 number" if numbers == 1 else f"{numbers:.3g} numbers"
    text = f"{method} ran in {name} form: {amount} a sample ({how}), keeping {kept:.0%} of the energy."
    return ReceiverInfo(method, form, numbers, kept, text)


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

"""Why a view is empty, and what to try."""

from gui.model.snapshot import Snapshot


def _not_running(snapshot: Snapshot) -> str:
    """Empty once there are samples to look at."""
    if snapshot.health.samples or (snapshot.path and snapshot.held and not snapshot.failed):
        return ""
    if snapshot.failed:
        return "This could not run. The message above says why, and what to do."
    if snapshot.health.state == "opening":
        return "Opening the source…"
    if snapshot.health.state == "ended":
        return "Nothing is running. Press Start, or open a file."
    return "Preparing the receivers. The very first time, this can take half a minute."


def no_samples(snapshot: Snapshot) -> str:
    return _not_running(snapshot) or "This span is a gap, or holds only zeros. Zoom out, or move elsewhere."


def no_statistic(snapshot: Snapshot) -> str:
    if snapshot.analysing and snapshot.progress is None:
        return "Analysing…"
    if not snapshot.path:
        return (
            _not_running(snapshot) or "The receivers did not get to this span. Fewer methods keep up better."
        )
    return (
        _not_running(snapshot)
        or "This span has not been analysed yet. Zoom in, play it, or press Analyse again."
    )


def nobody(snapshot: Snapshot) -> str:
    if snapshot.path:
        cure = "Check the profile and the rate, widen Max Doppler or Lock range, and press Analyse again."
    else:
        cure = "Check that a transmitter is on, at this frequency and with this profile; then try more gain."
    return _not_running(snapshot) or f"Nobody has been found yet. {snapshot.searched}\n{cure}"


def no_rows(snapshot: Snapshot) -> str:
    if snapshot.tables.logged:
        return "No detection passes the filter. Clear it, or try one such as: 3 csa >20"
    return _not_running(snapshot) or "Each detection will be listed here. There is none yet."


def no_burst(snapshot: Snapshot) -> str:
    if snapshot.user is None or not snapshot.tables.logged:
        return _not_running(snapshot) or "A burst is shown here as soon as one is detected."
    if snapshot.path:
        return f"User {snapshot.user} has no burst up to here. Play on, or click one in the log."
    return (
        f"No burst of user {snapshot.user} is in memory, which holds a few seconds. Record to keep them all."
    )


def no_link(snapshot: Snapshot) -> str:
    return (
        _not_running(snapshot)
        or "This view needs a user who has been heard. Choose one in the table of users."
    )

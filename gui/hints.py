"""Why a view is empty, and what to try."""

from gui import wording
from gui.model.snapshot import Snapshot


def _not_running(snapshot: Snapshot) -> str:
    """Empty once the receivers have had samples to look at."""
    if snapshot.plan and snapshot.health.samples:
        return ""
    if snapshot.failed:
        return "This could not run. The message above says why, and what to do."
    if snapshot.health.state == "opening":
        return "Opening the source…"
    if snapshot.health.state == "ended":
        return "Nothing is running. Press Start, or open a file."
    if snapshot.health.compiling:
        return "Compiling the receivers. This happens once, and can take half a minute."
    return "Preparing the receivers…"


def no_samples(snapshot: Snapshot) -> str:
    gap = "This span is a gap, or holds only zeros. Zoom out, or move elsewhere."
    return gap if snapshot.path else _not_running(snapshot) or gap


def no_statistic(snapshot: Snapshot) -> str:
    if snapshot.analysing:
        why = "The analysis has not reached this span yet."
    elif snapshot.path:
        why = "This span has not been analysed. Press Analyse again."
    else:
        why = "The receivers did not get to this span. Fewer of them keep up better."
    return _not_running(snapshot) or why


def nobody(snapshot: Snapshot) -> str:
    if waiting := _not_running(snapshot):
        return waiting
    if snapshot.analysing:
        return f"Analysing… Nobody is in the first {wording.share(snapshot.analysed_share)} of the file."
    if snapshot.path:
        cure = "Check the profile and the rate, or widen Max Doppler or Lock range."
    else:
        cure = "Check that a transmitter is on, at this frequency and with this profile; then try more gain."
    part = f" in the {wording.share(snapshot.analysed_share)} that was analysed" * (
        snapshot.analysed_share < 1
    )
    searched = wording.in_window_terms(snapshot.plan.description) if snapshot.plan else ""
    return f"Nobody has been found{part}. {searched}\n{cure}"


def no_picture(snapshot: Snapshot) -> str:
    return "Taking the burst apart…" if snapshot.burst.working else no_burst(snapshot)


def no_scores(snapshot: Snapshot) -> str:
    return _not_running(snapshot) or "Counting…"


def no_history(snapshot: Snapshot) -> str:
    return _not_running(snapshot) or "Gathering the history…"


def no_rows(snapshot: Snapshot) -> str:
    if snapshot.tables.logged:
        return "No detection passes the filter. Clear it, or try one such as: 3 csa >20"
    return _not_running(snapshot) or "Each detection will be listed here. There is none yet."


def no_burst(snapshot: Snapshot) -> str:
    if snapshot.user is None or not snapshot.tables.logged:
        return _not_running(snapshot) or "A burst is shown here as soon as one is detected."
    if snapshot.path:
        return f"User {snapshot.user} has no burst up to here. Go to the next one, or click one in the log."
    return (
        f"No burst of user {snapshot.user} is in memory, which holds a few seconds. Record to keep them all."
    )


def no_link(snapshot: Snapshot) -> str:
    return (
        _not_running(snapshot)
        or "This view needs a user who has been heard. Choose one in the table of users."
    )

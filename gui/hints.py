"""Why a view is empty, and what to try."""

from testbed.views.screen import Screen


def _not_running(screen: Screen) -> str:
    """Empty once there are samples to look at."""
    if screen.health.samples or (screen.path and screen.held and not screen.failed):
        return ""
    if screen.failed:
        return "This could not run. The message above says why, and what to do."
    if screen.health.state == "opening":
        return "Opening the source…"
    if screen.health.state == "ended":
        return "Nothing is running. Press Start, or open a file."
    return "Preparing the receivers. The very first time, this can take half a minute."


def no_samples(screen: Screen) -> str:
    return _not_running(screen) or "This span is a gap, or holds only zeros. Zoom out, or move elsewhere."


def no_statistic(screen: Screen) -> str:
    if screen.analysing and screen.progress is None:
        return "Analysing…"
    if not screen.path:
        return _not_running(screen) or "The receivers did not get to this span. Fewer methods keep up better."
    return (
        _not_running(screen)
        or "This span has not been analysed yet. Zoom in, play it, or press Analyse again."
    )


def nobody(screen: Screen) -> str:
    if screen.path:
        cure = "Check the profile and the rate, widen Max Doppler or Lock range, and press Analyse again."
    else:
        cure = "Check that a transmitter is on, at this frequency and with this profile; then try more gain."
    return _not_running(screen) or f"Nobody has been found yet. {screen.searched}\n{cure}"


def no_rows(screen: Screen) -> str:
    if screen.tables.logged:
        return "No detection passes the filter. Clear it, or try one such as: 3 csa >20"
    return _not_running(screen) or "Each detection will be listed here. There is none yet."


def no_burst(screen: Screen) -> str:
    if screen.user is None or not screen.tables.logged:
        return _not_running(screen) or "A burst is shown here as soon as one is detected."
    if screen.path:
        return f"User {screen.user} has no burst up to here. Play on, or click one in the log."
    return f"No burst of user {screen.user} is in memory, which holds a few seconds. Record to keep them all."


def no_link(screen: Screen) -> str:
    return (
        _not_running(screen) or "This view needs a user who has been heard. Choose one in the table of users."
    )

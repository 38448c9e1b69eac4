"""One self-contained HTML page about a capture, and CSV files with the numbers behind it."""

from collections.abc import Callable, Iterator
from pathlib import Path

from captures import CaptureReader
from testbed.experiments.folder import Folder
from testbed.experiments.report.channel import SCATTERING_COLUMNS, scattering_row, sounders_of
from testbed.experiments.report.comparison import METHOD_COLUMNS, compare_methods
from testbed.experiments.report.page import page
from testbed.experiments.report.survey import Survey, survey_capture
from testbed.experiments.rows import (
    DETECTION_COLUMNS,
    LINK_COLUMNS,
    described,
    detection_row,
    link_rows,
    searched_stretches,
)
from testbed.runtime import Request

_TABLES = ("detections.csv", "users.csv", "methods.csv", "delay_profiles.csv", "gaps.csv", "spreads.csv")
_PAGE = "report.html"


def write_report(
    capture: CaptureReader,
    request: Request,
    out: Path,
    progress: Callable[[int, int], object],
    every_method: bool = False,
) -> tuple[list[Path], Survey]:
    """With `every_method`, each other method that can do the search joins in. Returns the files too."""
    searched_stretches(capture, request)  # refuses a wrong rate or span before the folder is made
    with Folder(out) as folder:
        recording = (str(capture.path.resolve()), capture.info.samples, str(capture.info.start_utc))
        settings = {"FILE": recording, "every_method": every_method, **described(request)}
        folder.begin("a report", settings, (_PAGE, *_TABLES))
        with folder.table("detections.csv", DETECTION_COLUMNS) as add:
            survey = survey_capture(capture, request, every_method, lambda d: add(detection_row(d)), progress)
        methods = compare_methods(survey)
        folder.write_table("users.csv", LINK_COLUMNS, link_rows(survey.links))
        folder.write_table("methods.csv", METHOD_COLUMNS, methods)
        folder.write_table("delay_profiles.csv", ("user", "method", "delay_s", "power_db"), _profiles(survey))
        folder.write_table("gaps.csv", ("sample", "time_s", "missing_samples", "retuned"), survey.gaps())
        sounders = sounders_of(survey)
        folder.write_table("spreads.csv", SCATTERING_COLUMNS, map(scattering_row, sounders))
        html = page(survey, methods, sounders)
        with folder.draft(_PAGE) as draft:
            draft.write_text(html, encoding="utf-8", errors="replace")
        return folder.written[::-1], survey


def _profiles(survey: Survey) -> Iterator[dict[str, object]]:
    for link in survey.links:
        for delay_s, power_db in zip(link.delays_s.tolist(), link.powers_db.tolist(), strict=True):
            yield {
                "user": link.user,
                "method": link.method,
                "delay_s": delay_s,
                "power_db": round(power_db, 2),
            }

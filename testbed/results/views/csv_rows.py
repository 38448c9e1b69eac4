"""A detection as a row of a table. It describes the strongest path, and counts them all."""

from captures.support.text import csv_text
from testbed.results.detections import Detection

CSV_COLUMNS = (
    "user",
    "sample",
    "time_s",
    "doppler_hz",
    "snr_db",
    "method",
    "power_db",
    "phase_rad",
    "paths",
    "match",
)


def row_values(found: Detection) -> list[object]:
    outer = found.user, found.sample, found.time_s, found.doppler_hz, found.snr_db, found.method
    return [*outer, found.paths[0].power_db, found.paths[0].phase_rad, len(found.paths), found.match]


def csv_columns(antennas: int) -> tuple[str, ...]:
    return CSV_COLUMNS + ("angle_deg",) * (antennas > 1)


def csv_row(found: Detection) -> list[object]:
    """With names that a spreadsheet keeps as text. Several antennas add a cell for the angle."""
    cells = [csv_text(value) if isinstance(value, str) else value for value in row_values(found)]
    return [*cells, found.paths[0].angle_deg] if found.paths[0].gains else cells

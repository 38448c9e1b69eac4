"""A detection as a row of a CSV file."""

from captures.text import csv_text
from testbed.acquisition.results import Detection

CSV_COLUMNS = ("user", "sample", "time_s", "doppler_hz", "snr_db", "method", "power_db", "phase_rad", "paths")


def csv_row(found: Detection) -> tuple[object, ...]:
    """It describes the strongest path, and counts them all."""
    outer = found.sample, found.time_s, found.doppler_hz, found.snr_db, csv_text(found.method)
    return csv_text(found.user), *outer, found.paths[0].power_db, found.paths[0].phase_rad, len(found.paths)

"""Detections and ground truth, as the JSON objects that a capture keeps."""

import json
from typing import Any


def shift_record(record: dict[str, Any], origin: int, sample_rate_hz: float) -> dict[str, Any]:
    """The same record, and its paths, with time counted from the sample `origin`."""
    shifted = dict(record)
    if origin and "sample" in record:
        shifted["sample"] = round(record["sample"] - origin, 9)
    if origin and "time_s" in record:
        shifted["time_s"] = round(record["time_s"] - origin / sample_rate_hz, 12)
    if "paths" in record:
        shifted["paths"] = [shift_record(path, origin, sample_rate_hz) for path in record["paths"]]
    return shifted


def json_bytes(value: Any) -> bytes:
    """Compact JSON in ASCII, on one line. numpy's numbers count as numbers."""
    return json.dumps(value, separators=(",", ":"), default=lambda item: item.tolist()).encode()

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from captures import InputError
from captures.support.units import (
    format_bytes,
    format_duration,
    format_exact,
    format_quantity,
    parse_quantity,
)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("2e6", "Hz", 2e6),
        ("2M", "Hz", 2e6),
        (" 2.4 GHz ", "Hz", 2.4e9),
        ("915mhz", "Hz", 915e6),
        ("125K", "Hz", 125e3),
        ("1.92 MS/s", "Hz", 1.92e6),
        ("2.046Msps", "Hz", 2046000.0),
        ("\N{MINUS SIGN}87k", "Hz", -87e3),
        ("2us", "s", 2e-6),
        ("2 \N{MICRO SIGN}s", "s", 2e-6),
        ("20ms", "s", 0.02),
        ("5min", "s", 300),
        ("-6dB", "dB", -6),
        ("500MB", "B", 5e8),
        ("0.5deg", "deg", 0.5),
        ("1e-3", "", 0.001),
    ],
)
def test_numbers_are_read_as_typed(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("", "Hz"),
        ("nan", "Hz"),
        ("1e99999999", "Hz"),
        ("2,4G", "Hz"),
        ("2 s", "Hz"),
        ("30ppm", "Hz"),
        ("3dB", ""),
        ("5m", "s"),
        ("3k", "dB"),
    ],
)
def test_what_is_no_number_or_could_mean_two_things_is_refused(text, unit):
    with pytest.raises(InputError, match="Write one such as"):
        parse_quantity(text, unit)


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(st.floats(-1e13, 1e13), st.sampled_from(["Hz", "s", "B"]))
def test_what_is_printed_reads_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(value, rel=1e-5, abs=1e-300)


def test_formatting():
    assert format_quantity(2399999998, "Hz") == "2.4 GHz"
    assert format_exact(2399999998, "Hz") == "2.399999998 GHz"
    assert format_quantity(2000, "dB") == "2000 dB"
    assert format_bytes(999_900) == "1 MB"
    assert [format_duration(s) for s in (0.02, 4.5, 720, 11160)] == ["20 ms", "4.5 s", "12 min", "3.1 h"]

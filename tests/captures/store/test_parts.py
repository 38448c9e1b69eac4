"""The parts of a rotated recording, alone and together."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import testbed
from captures import Block, CaptureWriter, InputError, convert, open_capture
from captures.store.parts import Part, part_path
from tests.captures.specimens import IQ, info_of, read_all, spans
from tests.cli.harness import cli

BEGAN = datetime(2026, 1, 2, tzinfo=UTC)


def write_part(whole, number, recording="a", gap=False):
    """Of 200 samples at 100 a second. The computer's clock gains a millisecond with each part."""
    origin = 200 * (number - 1)
    with CaptureWriter(
        part_path(whole, number),
        sample_rate_hz=100,
        start_utc=BEGAN + timedelta(seconds=2.001 * (number - 1)),
        extras=Part(recording, number, origin, gap).extras(),
        lists_analysed=True,
    ) as writer:
        writer.write(Block(IQ[origin % 600 :][:200], origin))
        writer.add_records("detections", [{"sample": 50.5, "time_s": 0.505}])
        writer.add_analysed(range(200))


@pytest.fixture
def night(tmp_path):
    for number in (1, 2, 3):
        write_part(tmp_path / "night.h5", number)
    return tmp_path / "night.h5"


@pytest.mark.parametrize("name", ["night.h5", "night", "night-*.h5", "night-1..3.h5", "."])
def test_they_open_as_one_recording(night, name):
    with open_capture(night.parent / name) as capture:
        info, found = capture.info, list(capture.records("detections"))
        assert np.array_equal(capture.read(0, 600), IQ)
    assert (spans(info), info.analysed, info.warnings, info.extras) == ([(0, 600)], (range(600),), (), {})
    assert found == [{"sample": 50.5 + 200 * n, "time_s": pytest.approx(0.505 + 2 * n)} for n in range(3)]
    assert [(info.utc_at(index) - BEGAN).total_seconds() for index in (0, 199, 450)] == [0, 1.99, 4.502]


def test_a_part_alone_a_list_and_a_crop_keep_the_time(night):
    second, third = (part_path(night, number) for number in (2, 3))
    with testbed.open(third) as alone, testbed.open([third, second]) as two:
        assert (alone.segments, two.segments) == ([range(200)], [range(200, 600)])
        assert alone.utc(50) == two.utc(450)
    with open_capture(night) as capture:
        assert "0.002 s off" in convert(capture, night.with_name("whole.h5"))[0]
        convert(capture, crop := night.with_name("crop.h5"), start=450)
    assert info_of(crop).start_utc == alone.utc(50) and np.array_equal(read_all(crop), IQ[450:])
    assert "in 2 parts" in cli(f"info {second} {third}").out and "number 3 of" in cli(f"info {third}").out
    with pytest.raises(InputError, match="consecutive parts"):
        testbed.open([part_path(night, 1), third])


@pytest.mark.parametrize("fate", ["deleted", "damaged", "another recording's"])
def test_a_part_that_cannot_be_used_is_a_gap_and_is_told(night, fate):
    part_path(night, 2).unlink()
    if fate == "damaged":
        part_path(night, 2).write_bytes(bytes(999))
    elif fate != "deleted":
        write_part(night, 2, "b")
    info = info_of(night)
    assert spans(info) == [(0, 200), (400, 200)] and "lacks 1 of its parts" in info.warnings[-1]
    assert np.array_equal(read_all(night)[400:], IQ[400:])


def test_a_new_part_is_picked_up_with_its_gap(night):
    with open_capture(night) as capture:
        write_part(night, 4, gap=True)
        capture.refresh()
        assert spans(capture.info) == [(0, 600), (600, 200)]
        assert np.array_equal(capture.read(590, 20), np.r_[IQ[590:], IQ[:10]])

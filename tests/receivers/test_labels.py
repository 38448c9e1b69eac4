"""A result is labelled with just what produced it, and a receiver says what it cannot see."""

import numpy as np
import pytest
from scipy.signal import firwin, oaconvolve

from captures import InputError
from testbed.receivers.common.plan import StreamFormat
from testbed.runtime.analyser import FrameAnalyser, recording_sampler
from testbed.search import Search
from testbed.signals import profile_from_dict, profile_to_dict
from tests.receivers.reference import PAPER, RATE, add_path, findings, lone_bursts, noise, run


def compressed(rate_hz=RATE, offset_hz=0.0, **settings):
    sampler = recording_sampler(Search(PAPER, ("csa",), compression=8, **settings), StreamFormat(rate_hz))
    return StreamFormat(rate_hz, offset_hz, sampler=sampler)


def warnings(stream, method, **settings):
    return " ".join(FrameAnalyser(Search(PAPER, (method,), **settings), stream).plan.warnings)


@pytest.mark.parametrize("key", ["sampler=gaussian", "compression=7"])
def test_a_compressed_capture_takes_no_label_that_is_not_its_own(key):
    with pytest.raises(InputError, match=f"cannot use its {key.partition('=')[0]}"):
        warnings(compressed(), f"csa:{key}")


def test_a_general_setting_that_a_capture_overrides_is_a_warning_and_its_own_is_none():
    assert "does not use `sampler`" in warnings(compressed(), "csa", sampler="gaussian")
    assert not warnings(compressed(sampler="gaussian"), "csa:sampler=gaussian,compression=8")


@pytest.mark.parametrize("key", ["solver=omp", "channels=80"])
def test_a_label_that_the_stream_form_would_make_false_is_refused(key):
    with pytest.raises(InputError, match="cannot use its"):
        warnings(StreamFormat(RATE), f"csa:{key}", periods=4)


def test_kernels_that_see_nothing_of_the_search_are_refused():
    with pytest.raises(InputError, match="would see nothing"):
        warnings(compressed(4e6, offset_hz=1.4e6), "csa")


def test_a_receiver_says_which_offsets_it_cannot_see_and_finds_nothing_in_the_noise_there():
    fields = profile_to_dict(PAPER)
    fields["signal"] |= {"chip_rate_hz": 100e3, "repeat_s": 0.01}
    samples = noise(np.random.default_rng(1), 60_000)
    found, plan = findings(
        samples, "csa:compression=8", profile=profile_from_dict(fields), max_offset_hz=300e3
    )
    (warning,) = plan.warnings
    assert "cannot see offsets from -30" in warning and not found.detections
    assert not findings(samples[:0], "csa:compression=8", max_offset_hz=125e3)[1].warnings


def test_noise_is_not_reported_where_stored_kernels_are_nearly_blind():
    stream = compressed(4e6, offset_hz=0.9e6)
    samples = noise(np.random.default_rng(2), 200_000)
    found, plan = findings(
        samples, "csa", rate=4e6, offset_hz=0.9e6, through=stream.sampler, max_doppler_hz=4e4
    )
    assert not found.detections and plan.receivers[0].energy_kept < 0.2


def test_the_papers_form_is_judged_by_its_projections_alone():
    samples, _ = lone_bursts(5, 6, 10)
    add_path(samples[:23_200], 4, 23_000)  # a part of a preamble, for the guard
    outside = oaconvolve(
        6 * noise(np.random.default_rng(6), len(samples)), firwin(255, 0.8, pass_zero=False), "same"
    )
    quiet, loud = run(samples, "csa:channels=80"), run(samples + outside, "csa:channels=80")
    assert len(quiet) >= 6 and [d.user for d in loud] == [d.user for d in quiet]
    assert [d.match for d in loud] == pytest.approx([d.match for d in quiet], abs=0.02)

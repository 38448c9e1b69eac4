"""Files as people save them, through the commands."""

import io
import json
import shlex
import sys

import numpy as np
import pytest

import testbed
from tests.captures.specimens import sigmf_pair
from tests.cli import harness

# This file is at full scale 1 already, so its flags, which divide by 2048, cannot give its expected power.
ALREADY_SCALED = "pyadi_buffers.npy"


def cli(*words):
    return harness.cli(shlex.join(map(str, words)))


def test_every_saved_file_gives_its_values_with_only_its_flags(test_data, monkeypatch):
    for name, case in json.loads((test_data / "saved" / "expected.json").read_text()).items():
        results = []
        for command in ("info", "acquire"):
            path = test_data / "saved" / name
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
            results.append(cli(command, "-" if case.get("stdin") else path, "--json", *case["flags"]))
        info, found = results
        if case.get("must_warn"):
            assert "Warning" in info.err and "Warning" in found.err
            continue
        facts, burst = json.loads(info.out), json.loads(found.out)
        for key in ("samples", "sample_rate_hz", "center_hz"):
            assert case[key] in (None, facts[key]), (name, key)
        assert (burst["user"], round(burst["sample"])) == (case["user"], case["sample"]), name
        if name == ALREADY_SCALED:
            assert "Leave out --full-scale" in found.err
        elif case["power_db"] is not None:
            assert burst["paths"][0]["power_db"] == pytest.approx(case["power_db"], abs=0.3), name


def test_info_says_what_was_inferred_and_where_samples_are_bad(tmp_path):
    path = tmp_path / "RTL-SDR-433_92MHz-2_048MSps.complex"
    np.r_[np.ones(500), np.nan, np.ones(500)].astype(np.complex64).tofile(path)
    shown = cli("info", path, "--full-scale", "2").out
    for text in ("2.048 MS/s (from the file's name)", "2 (from --full-scale)", "at sample 500: 1 bad sample"):
        assert text in shown
    assert "1 MS/s (from --rate)" in cli("info", path, "--rate", "1M").out


def test_a_burst_with_bad_samples_in_it_is_found():
    scene = testbed.simulate(duration_s=0.01, snr_db=25, seed=1)
    clean = testbed.acquire(scene.samples, scene.sample_rate_hz, method="mf")
    samples = scene.samples * 2048
    samples[round(clean[0].sample) + np.array([100, 300])] = np.nan, 1e9
    found = testbed.acquire(samples.reshape(4, -1), 2e6, method="mf", row="all", full_scale=2048)
    assert sorted(d.user for d in found) == sorted(d.user for d in clean)


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_escape_codes_in_a_file_stay_text(tmp_path, flags):
    evil = "a\x1b[2J\x1b]0;x\x07\x9b\u202e"
    meta = sigmf_pair(tmp_path, description=evil, hw=evil)
    cli("convert", meta, tmp_path / "x.h5")
    for path in (meta, tmp_path / "x.h5"):
        result = cli("info", path, *flags)
        assert "[2J" in result.out and (result.out + result.err).replace("\n", "").isprintable()

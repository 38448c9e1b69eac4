"""Files as people save them, through the commands."""

import io
import json
import re
import shlex
import sys

import numpy as np
import pytest

import testbed
from tests.captures.specimens import sigmf_pair
from tests.cli import harness

SHOWN_BY_A_SEARCH = {
    "two channels, raw": "Most likely it has 2 interleaved channels, which --interleaved 2",
    "rate": "Most likely its rate is 2 times as high: --rate 4000000",
}
CAUSES = SHOWN_BY_A_SEARCH | {"packed 2": "--format cs2", "CRLF": "0D before every 0A"}


def cli(*words):
    return harness.cli(shlex.join(map(str, words)))


@pytest.mark.parametrize("folder", ["saved", "exported"])
def test_every_file_gives_its_values_with_only_its_flags(test_data, monkeypatch, folder):
    for name, case in json.loads((test_data / folder / "expected.json").read_text()).items():
        results = []
        for command in ("info", "acquire"):
            path = test_data / folder / name
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
            results.append(cli(command, "-" if case.get("stdin") else path, "--json", *case["flags"]))
        info, found = results
        if case.get("must_warn"):
            assert "Warning" in found.err and CAUSES.get(case.get("kind"), "") in found.err, name
            assert "Warning" in info.err or case["kind"] in SHOWN_BY_A_SEARCH, name
            continue
        facts, burst = json.loads(info.out), json.loads(found.out)
        for key in ("samples", "sample_rate_hz", "center_hz"):
            assert case[key] in (None, facts[key]), (name, key)
        assert (burst["user"], round(burst["sample"])) == (case["user"], case["sample"]), name
        assert folder == "saved" or "Warning" not in found.err, name
        if case["power_db"] is not None:
            assert burst["paths"][0]["power_db"] == pytest.approx(case["power_db"], abs=0.3), name


@pytest.mark.parametrize("factor", [2, 4])
def test_stretched_bursts_name_the_likelier_cause(caplog, factor):
    one = {"duration_s": 0.01, "snr_db": 25, "seed": factor, "users": "5"}
    slow, fast = (testbed.simulate(**one, sample_rate_hz=rate).samples for rate in (2e6, factor * 2e6))
    channels = np.outer(slow, np.exp(0.4j * np.arange(factor))).ravel()
    for samples, cause in ((fast, f"its rate is {factor} times"), (channels, f"it has {factor} interleaved")):
        caplog.clear()
        testbed.acquire(samples, 2e6)
        assert f"Most likely {cause}" in caplog.text
    caplog.clear()
    testbed.acquire(channels, 2e6, interleaved=factor, row=1)
    assert "Most likely" not in caplog.text


@pytest.mark.parametrize("suffix", ["cf32", "cs16"])
def test_a_clipped_file_is_warned_of_wherever_its_rails_are(tmp_path, suffix):
    parts = testbed.simulate(duration_s=0.005, snr_db=25, seed=1).samples.view(np.float32)
    parts = parts / abs(parts).max()
    for name, numbers in (("whole", parts * 32767), ("cut", (parts * 4000).clip(-2048, 2047))):
        stored = numbers.round().astype("<i2") if suffix == "cs16" else numbers / 40_000
        stored.tofile(path := tmp_path / f"{name}.{suffix}")
        said = re.findall(r"Warning: ([\d,]+) samples? clipped", cli("acquire", path, "--rate", "2M").err)
        count = np.isin(numbers.round(), (-2048, 2047)).reshape(-1, 2).any(axis=1).sum()
        assert [int(n.replace(",", "")) for n in said] == (
            [pytest.approx(count, abs=2)] if name == "cut" else []
        )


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

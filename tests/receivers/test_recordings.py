"""Third-party recordings, against the figures that come with them."""

import json

import pytest

import captures
from captures.support.errors import InputError
from testbed.receivers import METHODS
from testbed.signals import load_profile, template_profile
from tests.receivers.reference import run


def recording(test_data, index):
    folder = test_data / "recordings"
    entry = json.loads((folder / "truth.json").read_text())["files"][index]
    form = entry["format"]
    reading = captures.Reading(form["datatype"], form["sample_rate"], form["conjugate_on_read"])
    with captures.open_capture(folder / entry["file"], reading) as capture:
        samples = capture.read(0, capture.info.stop)
    return samples if form["complex"] else samples.real, form, entry["measured"]


@pytest.mark.parametrize("index", range(4))
@pytest.mark.parametrize("method", ["mf", "joint", "csa:compression=4"])
def test_gps(test_data, index, method):
    samples, form, truth = recording(test_data, index)
    rate, period = form["sample_rate"], form["sample_rate"] / 1000
    settings = {"periods": truth["nc_ms"], "max_doppler_hz": 13e3 if index == 0 else 5e3}
    samples = samples[: round(period * truth["nc_ms"])]
    found = run(
        samples, method, rate=rate, profile=load_profile("gps-l1ca"), offset_hz=form["if_hz"], **settings
    )
    by_prn = {int(d.user): d for d in found}
    assert len(by_prn) == len(found)
    assert set(by_prn) <= {user["prn"] for user in truth["users"] + truth["weak_users"]} | set(
        truth["uncertain"]
    )
    for user in truth["users"]:
        assert by_prn[user["prn"]].sample == pytest.approx(user["code_start"], abs=period / 1023 / 2)
        assert by_prn[user["prn"]].doppler_hz == pytest.approx(user["doppler_hz"], abs=300)


def test_a_dense_dictionary_refuses_gps():
    with pytest.raises(InputError, match="method=joint"):
        run(
            1j * load_profile("gps-l1ca").preamble("1", 4e6).samples,
            "dsa",
            rate=4e6,
            profile=load_profile("gps-l1ca"),
        )


@pytest.mark.parametrize("flag", ["max_doppler_hz", "max_offset_hz"])
@pytest.mark.parametrize("method", METHODS)
def test_lte(test_data, method, flag):
    samples, form, truth = recording(test_data, 4)
    profile = template_profile([test_data / "recordings" / truth["cells"][0]["template"]])
    found = run(samples, method, rate=form["sample_rate"], profile=profile, **{flag: 50e3})
    matched = 0
    for cell in truth["cells"]:
        hits = [d for d in found if min(abs(d.sample - start) for start in cell["pss_starts"]) <= 2]
        assert len(hits) >= 14
        assert all(d.doppler_hz == pytest.approx(cell["cfo_hz"], abs=2500) for d in hits)
        matched += len(hits)
    assert matched == len(found)

"""`testbed report`."""

from html.parser import HTMLParser

import numpy as np
import pytest

from testbed.experiments.report import plots
from testbed.simulation import Scene, simulate
from tests.cli.harness import cli
from tests.experiments.support import read_table
from tests.results.views.support import OWN_CODE

NAME, NOTES = "=<i>$\\x$", "</dd><script>alert(1)</script>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The report on a recording with gaps, a known channel, and markup for a user's name and for notes."""
    folder = tmp_path_factory.mktemp("report")
    (folder / "p.toml").write_text(
        f"[signal]\nchip_rate_hz = 1e6\nrepeat_s = 0.01\n[users]\n'{NAME}' = {{ polynomial = 0x11D }}\n"
    )
    cli(
        f"run --rx sim:drop_probability=0.3,seed=1 --tx sim:doppler_hz=900 --user '{NAME}' --duration 0.16 "
        f"--profile {folder}/p.toml --record {folder}/x.h5 --notes '{NOTES}'"
    )
    cli(f"report {folder}/x.h5 --out {folder}")
    return folder


def test_the_page_is_whole_in_itself_and_text_stays_text(folder):
    page = Page(folder / "report.html")
    assert {
        NAME,
        NOTES,
        "Waterfall",
        "Inside one burst",
        "Delay profiles",
        "Over time",
        "Against the truth",
    } <= set(page.texts)
    assert not page.tags & {"script", "i", "link"}
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"] * 6
    assert {row["user"] for row in read_table(folder / "detections.csv")} == {f"'{NAME}"}


def test_every_method_is_scored_on_the_bursts_that_no_gap_took(folder):
    lost = sum(int(gap["missing_samples"]) for gap in read_table(folder / "gaps.csv"))
    assert lost
    methods = read_table(folder / "methods.csv")
    assert [row["method"] for row in methods] == ["mf", "dsa", "csa", "joint"]
    for row in methods:
        assert 0 < int(row["sent"]) <= 16 - lost // 20_000
        assert (row["found"], row["false_alarms"], row["agreement"]) == (row["sent"], "0", "1")
    assert [float(row["offset_hz"]) for row in read_table(folder / "users.csv")] == pytest.approx(
        [900] * 4, abs=150
    )


def test_another_search_does_not_replace_a_report(folder):
    before = (folder / "report.html").read_bytes()
    assert "another --out" in cli(f"report {folder}/x.h5 --out {folder} --method mf", status=2).err
    assert (folder / "report.html").read_bytes() == before


def test_a_foreign_file_with_clipping_and_nobody_in_it(tmp_path):
    noise = simulate(Scene(active=0), 0.02).samples.view(np.float32)
    np.clip(noise * 4e6, -32768, 32767).astype("<i2").tofile(tmp_path / "x.cs16")
    assert "--rate" in cli(f"report {tmp_path}/x.cs16 --out {tmp_path}/out", status=2).err
    assert not (tmp_path / "out").exists()
    cli(f"report {tmp_path}/x.cs16 --rate 2M --periods 2 --out {tmp_path}/out")
    text = " ".join(Page(tmp_path / "out/report.html").texts)
    for words in ("Nothing was detected", "The receiver clipped", "Left out: dsa cannot sum --periods"):
        assert words in text
    assert "Against the truth" not in text


def test_a_compressed_capture_needs_no_flags_and_summaries_say_what_it_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for figure in ("profiles_png", "trends_png", "methods_png"):  # these show detections, and no samples
        monkeypatch.setattr(plots, figure, lambda survey: b"")
    cli("simulate iq.h5 --user 3 --user 5 --no-fading --duration 0.03")
    cli("compress iq.h5 small.h5 --compression 8")
    said = cli("report small.h5 --out report").out.splitlines()[0]
    assert "stream form" in said
    assert {said, "Inside one burst", "Compression"} <= set(Page(tmp_path / "report/report.html").texts)
    (row,) = read_table(tmp_path / "report/methods.csv")
    assert [row[key] for key in ("method", "form", "numbers_a_sample", "found")] == [
        "csa",
        "stream",
        "0.125",
        "6",
    ]
    assert 0.25 < float(row["energy_kept"]) < 0.35

    assert said in cli("batch iq.h5 small.h5 --out batch --workers 1").out
    rows = read_table(tmp_path / "batch/summary.csv")
    assert [(row["method"], row["receivers"]) for row in rows] == [("joint", "")] * 2 + [("csa", said)] * 2
    assert "mf" in cli("report small.h5 --method mf --out refused", status=2).err


def test_ones_own_receiver_is_titled_and_scored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for figure in ("waterfall_png", "profiles_png", "trends_png"):  # these name no receiver
        monkeypatch.setattr(plots, figure, lambda survey: b"")
    (tmp_path / "mine.py").write_text(OWN_CODE)
    cli("simulate iq.h5 --user 3 --no-fading --paths 1 --duration 0.03")
    cli(f"report iq.h5 --method {tmp_path}/mine.py:detect:compression=8 --users 3 --out report")
    texts = Page(tmp_path / "report/report.html").texts
    assert "mine.py:detect N=8 found 3 bursts from 1 user in 30 ms of signal." in texts
    (row,) = read_table(tmp_path / "report/methods.csv")
    assert (row["numbers_a_sample"], row["found"], row["exact_rate"]) == ("0.125", "3", "1")


def test_a_sounders_spreads_and_its_angle_are_those_of_the_channel(tmp_path):
    scene = "--user 3:angle=20 --antennas 2 --antenna-spacing 0.5 --channel 0:0,3us:-6 --scene-doppler 200"
    (tmp_path / "p.toml").write_text(
        "[signal]\nchip_rate_hz = 1e6\nrepeat_s = 1e-3\n[users]\n3 = { polynomial = 0x11D }"
    )
    cli(f"simulate {tmp_path}/x.h5 {scene} --profile {tmp_path}/p.toml --duration 0.2")
    cli(f"report {tmp_path}/x.h5 --method joint --out {tmp_path}")
    assert {"Antenna 1", "The channel over time", "Angle (°)"} <= set(Page(tmp_path / "report.html").texts)
    (spreads,), (user,) = read_table(tmp_path / "spreads.csv"), read_table(tmp_path / "users.csv")
    assert float(spreads["delay_spread_s"]) == pytest.approx(3e-6 * 0.5 / 1.25, rel=0.15)
    assert float(spreads["doppler_spread_hz"]) == pytest.approx(200 / 2**0.5, rel=0.15)  # Jakes's spectrum
    assert float(user["angle_deg"]) == pytest.approx(20, abs=0.5)

"""The Python in the manual runs as it is printed, apart from shorter scenes and the emulator's ports."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import testbed
from tests.cli.harness import cli
from tests.experiments.support import read_table

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def my_omp():
    (source,) = (block.partition("\n\n")[0] for block in examples("tutorial.md") if "def my_omp" in block)
    assert len(source.splitlines()) == 10
    exec(source, names := {"np": np})
    return names["my_omp"]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


def test_the_tutorial_goes_from_a_scene_to_a_plot(tmp_path):
    names = {}
    for block in examples("tutorial.md"):
        if "air.h5" not in block:
            exec(block.replace("duration_s=0.2", "duration_s=0.02").replace("0, 4, 8, 16", "16"), names)
    names["plt"].close()
    assert np.flatnonzero(names["beta"]).tolist() == [1000, 2500]
    assert names["rates"] == {"C-SA": [1], "My OMP": [1], "Strongest columns": [0]}
    assert testbed.score(names["mine"], names["lone"].truth).exact_rate == 1
    assert (tmp_path / "solvers.png").stat().st_size > 5000


def test_the_tutorial_ends_on_emulated_plutos(plutos, my_omp):
    names = {"testbed": testbed, "my_omp": my_omp}
    for block in (block for block in examples("tutorial.md") if "air.h5" in block):
        for port, uri in zip((30431, 30432), plutos.uris, strict=True):
            block = block.replace(f"ip:127.0.0.1:{port}", uri)
        exec(block.replace("duration_s=0.5", "duration_s=0.06").replace("=0.1)", "=0.06)"), names)
    assert {row.user for row in names["heard"]} == {row.user for row in names["again"]} == {"3", "5"}
    assert abs(names["heard"][-1].doppler_hz) == pytest.approx(72e3, abs=1e3)
    assert plutos.radios[0].silent


def test_a_ten_line_omp_names_the_exact_set_about_as_often_as_the_built_in_one(my_omp):
    scene = testbed.simulate(duration_s=0.2, snr_db=8, seed=3)

    def exact_rate(solver):
        found = testbed.acquire(scene.samples, scene.sample_rate_hz, method="csa", solver=solver)
        return testbed.score(found, scene.truth).exact_rate

    built_in = exact_rate("omp")
    assert built_in >= 0.6
    assert exact_rate(my_omp) == pytest.approx(built_in, abs=0.11)
    assert exact_rate(lambda matrix, measurements, steps: np.zeros(matrix.shape[1])) == 0


@pytest.fixture
def curves(tmp_path, monkeypatch):
    """The blocks of the second tutorial, after the first has been saved as it says. They keep to one core."""
    mine, *blocks = examples("tutorial-curves.md")
    (tmp_path / "mine.py").write_text(mine)
    monkeypatch.syspath_prepend(tmp_path)
    yield [block.replace("trials=200", "trials=2, workers=1") for block in blocks]
    sys.modules.pop("mine", None)


def test_the_second_tutorial_plots_ones_own_receiver_on_tdl_a(curves, tmp_path):
    exec(curves[0].replace("-4, 0, 4, 8, 12, 16, ", ""), names := {})
    found = {(row["method"], row["snr_db"]): row["found"] for row in names["result"].rows}
    assert found["csa:compression=8", 20] == 4
    assert found["detect()", -8] < found["detect()", 20]
    assert (tmp_path / "tdl-a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.usefixtures("curves")
def test_the_second_tutorials_receiver_takes_several_antennas():
    scene = testbed.simulate(0.02, users=3, paths=1, fading=False, max_doppler_hz=100, antennas=2)
    assert testbed.score(testbed.acquire(scene, method="mine.py:detect"), scene.truth).exact_rate == 1


@pytest.mark.usefixtures("curves")
def test_the_second_tutorial_sweeps_ones_own_receiver_on_emulated_plutos(plutos, tmp_path, monkeypatch):
    monkeypatch.setattr("testbed.experiments.sweep.write_figure", lambda *_: None)  # which takes seconds
    (plan,) = examples("tutorial-curves.md", "toml")
    for port, uri in zip((30431, 30432), plutos.uris, strict=True):
        plan = plan.replace(f"ip:127.0.0.1:{port}", uri)
    (tmp_path / "air.toml").write_text(plan.replace("to = -60", "to = -36").replace("= 0.3", "= 0.04"))
    (line,) = re.findall(r"^    testbed (sweep .*)", (DOCS / "tutorial-curves.md").read_text(), re.MULTILINE)
    cli(f"{line} --workers 1")
    rows = [row for row in read_table(tmp_path / "air/sweep.csv") if row["users"] != "off"]
    assert [(row["method"], row["detection_rate"]) for row in rows] == [
        (method, "1") for method in ("mf", "csa", "mine.py:detect")
    ]
    assert plutos.radios[0].silent


def test_the_second_tutorials_last_block_runs(curves, tmp_path, test_data):
    (tmp_path / "lte.cu8").write_bytes((test_data / "recordings/lte_capbuf_0000_739M_1920k.cu8").read_bytes())
    cli("simulate air.h5 --duration 0.02 --user 3 --paths 1 --no-fading")
    block = curves[1].replace("simulate(channel", "simulate(0.02, channel")
    exec(f"import testbed\nfrom mine import detect\n{block}", names := {})
    rows = names["result"].rows
    assert [(row["method"], row["snr_db"]) for row in rows] == [
        (method, snr_db) for method in ("mf", "csa:compression=8", "detect()") for snr_db in (0, 8, 20)
    ]
    assert all(row["exact_low"] <= row["exact_rate"] <= row["exact_high"] for row in rows)
    assert names["delays_s"][np.abs(names["response"]).argmax()] == pytest.approx(0, abs=1e-7)


def test_the_examples_of_the_python_page_run(capsys):
    for block in examples("python.md"):
        exec(block.replace("duration_s=0.3", "duration_s=0.03"), {})
    exact_rate, *detections, stored, support, score = capsys.readouterr().out.splitlines()
    assert float(exact_rate) == 1
    assert len(detections) > 30
    assert stored == f"(500,) 2000000.0 {len(detections)}"
    assert re.findall(r"\d+", support) == ["7", "2000"]
    assert "exact set in 5 of 5 bursts" in score

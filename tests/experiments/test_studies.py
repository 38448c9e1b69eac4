"""The paper's studies: their files, their statistics and their seeds."""

import json
import math
from dataclasses import fields

import numpy as np
import pytest

from captures import Block
from devices import RadioSettings
from testbed.experiments import trials
from testbed.experiments.outcomes import Outcomes, trial_columns
from testbed.experiments.studies import STUDIES, compression, cost
from testbed.experiments.studies.design import Design
from testbed.experiments.studies.paper import PaperCase, StudiedReceiver, run_paper_cases
from testbed.experiments.studies.rmse import cramer_rao_bound
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection, Path
from testbed.runtime.sequencer import search_blocks
from testbed.search import Search
from testbed.signals import load_profile
from testbed.simulation import Scene
from tests.cli.harness import cli
from tests.experiments.support import read_table


def in_turn(tasks):
    return [task() for task in tasks]


def outcomes(case, count, seed=0):
    return run_paper_cases({case: count}, seed, in_turn)[case]


def test_a_study_writes_its_data_figure_and_settings_and_resumes(tmp_path, monkeypatch):
    line = f"experiment roc --out {tmp_path} --trials 10 --seed 5 --snr 0 --snr -30 --workers 1"
    cli(line)
    rows = [row for row in read_table(tmp_path / "roc.csv") if row["false_alarm_probability"] == "0.1"]
    assert {row["method"] for row in rows} == {"mf", "dsa", "csa", "joint"}
    for row in rows:
        assert float(row["low"]) <= float(row["value"]) <= float(row["high"])
        assert float(row["value"]) >= 0.9 if row["panel"] == "SNR 0 dB" else float(row["value"]) <= 0.5
        assert (row["trials"], row["seed"]) == ("10", "5")
    assert json.loads((tmp_path / "roc.json").read_text())["snrs_db"] == [-30, 0]
    assert (tmp_path / "roc.pdf").read_bytes().startswith(b"%PDF")

    picture = (tmp_path / "roc.png").read_bytes()
    (tmp_path / "roc.png").unlink()
    monkeypatch.delattr(trials, "simulate")
    cli(line)
    assert (tmp_path / "roc.png").read_bytes() == picture
    assert "trials (10, now 11)" in cli(line.replace("10 --seed", "11 --seed"), status=2).err


@pytest.mark.parametrize(
    ("name", "curves"),
    [
        ("identification", {"MF", "D-SA", "C-SA, P = 60", "C-SA, P = 80", "C-SA, P = 100"}),
        ("rmse", {"Cramér-Rao bound"}),
        ("samplers", {"C-SA, KL", "C-SA, Gaussian", "C-SA, Bernoulli", "C-SA, DFT"}),
        ("solvers", {"C-SA, OMP", "C-SA, SpaRSA"}),
    ],
)
def test_each_curve_has_a_receiver_of_its_own(name, curves):
    asked = []

    def measure(tasks):
        asked.extend(task.case.search for task in tasks)
        return [[{field.name: [1] * task.count for field in fields(Outcomes)}] for task in tasks]

    panels = STUDIES[name].panels(Design(trials=2, snrs_db=(8.0,)), measure)
    drawn = {curve.label: curve.method for panel in panels for curve in panel.curves}
    assert curves <= set(drawn)
    assert "joint" in drawn.values()
    searches = {search.methods for search in asked}
    assert searches == {(method,) for method in drawn.values() if method}
    kinds = {(search.methods, search.channels, search.sampler, search.solver) for search in asked}
    assert len(kinds) >= sum(method is not None for method in drawn.values())


_NAMES_USER_3 = """
import numpy as np

def detect(stretch):
    preamble = stretch.preambles["3"]
    y = abs(np.correlate(stretch.adjoint(stretch.measurements), preamble.samples, "valid"))
    if y.max() > 6 * np.median(y):
        yield "3", y.argmax() + preamble.lead, 0.0
"""


def test_chosen_receivers_take_the_place_of_a_studys_own(tmp_path, undrawn, monkeypatch):
    undrawn()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(_NAMES_USER_3)
    line = "experiment identification --out out --trials 4 --chips 63 --snr 20 --workers 1"
    line += " --method mine.py:detect"

    def rates():
        rows = read_table(tmp_path / "out/identification.csv")
        return {(row["panel"][:21], row["method"]): float(row["value"]) for row in rows}

    assert "at most 562" in cli(f"{line} --method csa:channels=900", status=2).err
    said = cli(f"{line} --method joint").err
    assert "mine.py:detect decides by itself" in said and "--chips has no effect" in said
    assert rates().keys() == {
        ("Size known", "joint"),
        ("Size unknown, the pap", "joint"),
        ("Size unknown, default", "joint"),
        ("Size unknown, default", "mine.py:detect"),
    }
    assert (rates()["Size known", "joint"], rates()["Size unknown, default", "mine.py:detect"]) == (1, 0)
    assert json.loads((tmp_path / "out/identification.json").read_text())["methods"] == [
        "mine.py:detect",
        "joint",
    ]
    assert "another setting of methods" in cli(line, status=2).err

    (tmp_path / "mine.py").write_text(
        "def detect(stretch):\n    yield from ()\n    assert len(stretch.measurements) < 9"
    )
    assert "AssertionError" in cli(f"{line} --method joint", status=2).err


def test_a_study_varies_what_a_chosen_receiver_leaves_open():
    def asked(name, *methods):
        searches = []

        def measure(tasks):
            if isinstance(tasks[0], trials.Intake):
                return [[{"receiver": {"method": ""}, "warnings": []}]] * len(tasks)
            searches.extend(task.case.search for task in tasks)
            return [[{field.name: [1] * task.count for field in fields(Outcomes)}] for task in tasks]

        STUDIES[name].panels(Design(trials=1, methods=methods), measure)
        return [{(s.compression, s.channels) for s in searches if s.methods == (text,)} for text in methods]

    open_ended, fixed, plain = asked("compression", "csa:solver=omp", "csa:compression=6", "mf")
    assert (open_ended, fixed, plain) == ({(n, None) for n in (2, 4, 8, 16, 32)}, {(6, None)}, {(None, None)})
    open_ended, fixed = asked("solvers", "csa:solver=omp", "csa:compression=6")
    assert (open_ended, fixed) == ({(None, p) for p in (40, 60, 80, 100, 120)}, {(6, None)})


def test_an_edit_to_ones_own_code_makes_another_task_of_it(tmp_path):
    def task(source):
        (tmp_path / "mine.py").write_text(source)
        search = Search.typed(load_profile("paper"), methods=f"{tmp_path}/mine.py:detect")
        return repr(trials.Trials(trials.Case(search, Scene(), RadioSettings()), 0, 0, 1))

    assert task(_NAMES_USER_3) == task(_NAMES_USER_3) != task(_NAMES_USER_3.replace("6 *", "7 *"))


def test_cost_counts_the_dictionary_that_direct_projections_need(monkeypatch):
    monkeypatch.setattr(cost, "_DURATION_S", 0.01)
    panels = {panel.title: panel for panel in STUDIES["cost"].panels(Design(trials=1, chips=(63,)), in_turn)}
    storage = {curve.label: curve.y[0].value for curve in panels.pop("Storage").curves}
    window = 2 * (63 + 12) + 28
    assert storage["MF, direct"] == pytest.approx(3080 * window * 8e-6)
    assert storage["MF, by FFT"] < storage["C-SA, P = 80"] < storage["MF, direct"]
    assert all(curve.y[0].value > 0 for panel in panels.values() for curve in panel.curves)


@pytest.fixture(scope="module")
def compression_figures():
    """The curves of each panel of each figure, with few points and three trials."""
    few = {"_COMPRESSIONS": (16,), "_CHANNELS": (80,), "_RADIO_COMPRESSIONS": (4,), "_ANTENNAS": (1, 2)}
    with pytest.MonkeyPatch.context() as patch:
        for name, values in (few | {"_APART_CHIPS": (1.0,)}).items():
            patch.setattr(compression, name, values)
        panels = compression.panels(Design(trials=3, snrs_db=(20.0,)), in_turn)
    return [
        [{curve.label: curve for curve in panel.curves} for panel in panels if panel.figure == figure]
        for figure in compression.FIGURES
    ]


def test_the_radios_filters_fold_for_real_and_kl_resolves_two_paths(compression_figures):
    energy, _, _, delay, resolved = (
        [curves[f"Radio filter {name}"].y[0].value for name in ("kl", "lowpass", "none")]
        for curves in compression_figures[1]
    )
    assert energy == pytest.approx([0.48, 0.46, 0.25], abs=0.04)
    assert delay[0] < delay[1]
    assert resolved[0] == 1


def test_further_antennas_are_simulated_and_searched(compression_figures):
    (named,) = compression_figures[2]
    assert {label: curve.x for label, curve in named.items()} == {
        "1 antenna": [1 / 16],
        "2 antennas": [1 / 16],
    }
    one, four = (
        outcomes(PaperCase(StudiedReceiver("csa", compression=16).as_shipped(), 4.0, antennas=k), 5)
        for k in (1, 4)
    )
    assert four.found.sum() > one.found.sum() + 4


def test_two_paths_are_resolved_only_by_just_two_reports_near_them():
    def resolved(*samples):
        sent, found = (
            Detection("3", own[0], 0, 0, 20, "", tuple(Path(sample, 0, 0, 0) for sample in own))
            for own in ((100, 102), samples)
        )
        columns = trial_columns([found], [sent], 510) | {"statistic": [0], "processor_s": [0]}
        return Outcomes.of(columns).resolution(0.4).value

    assert resolved(102.3, 99.7) == 1
    assert resolved(101) == resolved(100, 102.5) == resolved(100, 102, 104) == 0


def test_compression_is_drawn_against_the_numbers_that_each_receiver_really_takes(compression_figures):
    energy, _, named, delay = compression_figures[0]
    samplers = [f"C-SA, {name}" for name in ("KL", "Gaussian", "Bernoulli", "DFT", "low-pass")]
    others = {"C-SA, the paper's form": [4], "MF": [1], "Energy bound": [1 / 16, 1]}
    assert {label: curve.x for label, curve in named.items()} == {
        label: [1 / 16] for label in samplers
    } | others
    kept = [energy[label].y[0].value for label in samplers]
    assert kept[-1] == pytest.approx(2 / 16, abs=0.005)  # the spectrum is flat over half the sample rate
    assert max(kept) == kept[0] < 0.17
    assert (
        delay["Energy bound"].y[1].value < delay["C-SA, KL"].y[0].value < delay["C-SA, low-pass"].y[0].value
    )


@pytest.mark.parametrize(("active", "expected"), [(4, 0.95), (None, 0.76)])
def test_identification_agrees_with_an_independent_implementation(active, expected):
    """The expected rates are from plain numpy code that is handed the right window, over 1500 trials."""
    found = outcomes(PaperCase(StudiedReceiver("csa", 80, active=active), 8.0), 200).identification()
    assert abs(found.value - expected) < 3 * math.sqrt(expected * (1 - expected) / 200)


def test_a_record_of_noise_has_about_the_false_alarm_probability_that_is_set():
    receiver = StudiedReceiver("mf")
    search = receiver.search(load_profile("paper"))
    (analyser,) = trials.analysers_for(search, StreamFormat(2e6))
    threshold = search_blocks(analyser, [Block(np.zeros(4000, np.complex64), 0)]).traces[0].threshold
    assert 0.04 < np.mean(outcomes(PaperCase(receiver, scene="noise"), 200).statistic > threshold) < 0.2


def test_the_bound_matches_the_closed_forms():
    """Kay's for a tone of steady amplitude, and the RMS bandwidth of a raised-cosine spectrum."""
    energy, rolloff = 255 * 10, 0.35
    bandwidth = math.sqrt(1 / 12 + rolloff**2 * (1 / 4 - 2 / math.pi**2))
    delay, doppler = cramer_rao_bound(load_profile("paper").preamble("0", 2e6), 10)
    assert delay / 2 == pytest.approx(1 / (2 * math.pi * bandwidth * math.sqrt(2 * energy)), rel=0.02)
    assert doppler == pytest.approx(math.sqrt(6 / energy) / (2 * math.pi * 510), rel=0.02)


def test_a_task_depends_on_its_seed_and_not_on_what_ran_before():
    def statistics(seed, part):
        return trials.Trials(PaperCase(StudiedReceiver("mf"), 0.0).case(seed), part, 0, 3)()[0]["statistic"]

    first = statistics(1, 0)
    assert first != statistics(2, 0) != statistics(1, 1) != first
    assert statistics(1, 0) == first


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("rok", "roc, identification"),
        ("roc --trials 0", "--trials"),
        ("roc --seed -1", "--seed"),
        ("cost --chips 9999", "--chips"),
        ("roc --method sca", "--method"),
        ("roc --method absent.py:detect", "absent.py"),
        ("roc --workers 0", "--workers"),
        ("roc --workers 2 --scheduler tcp://127.0.0.1:1", "not both"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_made(tmp_path, flags, words):
    assert words in cli(f"experiment {flags} --out {tmp_path}/out", status=2).err
    assert not (tmp_path / "out").exists()

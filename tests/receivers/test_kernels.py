"""The fast loops against slow, obvious references."""

import numpy as np
import pytest
from scipy import signal
from testbed.receivers.sparse.omp import pursue
from testbed.receivers.sparse.sampler import Sampler

from testbed.algorithms.sequential import best_in_horizon
from testbed.kernels.filters import decimated, filtered
from testbed.kernels.lanes import correlations
from testbed.methods import csa
from testbed.receivers.arrivals import Baseband
from testbed.receivers.bank import Bank
from testbed.receivers.space import Space
from testbed.receivers.sparse.dictionary import build_dictionary, columns_of
from testbed.receivers.sparse.screen import ProjectionScreen
from testbed.receivers.templates import Templates
from testbed.search import Search
from testbed.signals import profile_from_dict
from tests.receivers.reference import PAPER, RATE, noise, scenes


def space(**settings):
    return Space(Search(PAPER, **settings), RATE)


def test_filtering_and_decimation():
    generator = np.random.default_rng(0)
    samples, taps = noise(generator, 3000), noise(generator, 21)
    assert filtered(samples, taps) == pytest.approx(np.convolve(samples, taps, "same"), abs=1e-4)
    n = np.arange(3000)
    kept, stopped = np.exp(2j * np.pi * 0.12 * n), np.exp(2j * np.pi * 0.22 * n)
    assert decimated((kept + stopped).astype(np.complex64), 3)[20:-20] == pytest.approx(
        kept[::3][20:-20], abs=5e-3
    )


@pytest.mark.parametrize(
    ("length", "count", "positions"),
    [(40, 9000, None), (300, 20_001, None), (534, 70_000, None), (300, 900, 601)],
)
def test_the_bank_finds_the_best_cell_of_each_run(length, count, positions):
    generator = np.random.default_rng(length)
    templates = Templates(noise(generator, 3 * length).reshape(3, -1), chip=1.0)
    samples, frequencies = noise(generator, count), np.array([-0.004, 0.0013])
    scan = Bank(templates, positions).scan(samples, frequencies)
    for user, atom in enumerate(templates.atoms):
        turned = atom * np.exp(2j * np.pi * np.outer(frequencies, np.arange(length)))
        powers = np.abs([signal.correlate(samples, row, "valid") for row in turned]) ** 2
        ratios = powers / scan.levels[templates.level_kind[user], : powers.shape[1]]
        stride = min(32, length // 3)
        best = np.maximum.reduceat(ratios.max(axis=0), np.arange(0, ratios.shape[1], stride))
        assert scan.ratio[user] == pytest.approx(best, rel=1e-3)
        found = ratios[np.searchsorted(frequencies, scan.frequency[user]), scan.position[user]]
        assert found == pytest.approx(best, rel=1e-3)


def test_the_level_is_the_correlators_mean_output_in_coloured_noise():
    templates = space().templates
    samples = signal.lfilter(signal.firwin(31, 0.3), 1, noise(np.random.default_rng(1), 200_000)).astype(
        np.complex64
    )
    output = np.mean(np.abs([signal.correlate(samples, atom, "valid") for atom in templates.atoms]) ** 2)
    levels = templates.levels(samples)[0]
    assert levels[:-600].mean() == pytest.approx(output, rel=0.04)
    assert templates.level(samples, 2, 777, 0.0) == pytest.approx(levels[777], rel=1e-3)


@pytest.mark.parametrize(("channels", "share"), [(60, 0.561), (80, 0.666), (100, 0.747)])
def test_kl_kernels_keep_the_energy_of_the_leading_eigenvalues(channels, share):
    dictionary = build_dictionary(space(channels=channels), compress=True)
    assert (dictionary.window, len(dictionary.columns)) == (562, 3080)
    assert dictionary.kernels.conj().T @ dictionary.kernels == pytest.approx(np.eye(channels), abs=1e-4)
    assert np.mean(dictionary.kept**2) == pytest.approx(share, abs=0.003)


def test_the_default_channels_leave_no_blind_column():
    users = {"a": {"polynomial": 0x211}, "b": {"polynomial": 0x221}}
    profile = profile_from_dict(
        {"signal": {"chip_rate_hz": 1e6}, "search": {"max_doppler_hz": 12e3}, "users": users}
    )
    kept = build_dictionary(Space(Search(profile), RATE), compress=True).kept ** 2
    assert kept.mean() >= 2 / 3
    assert 0.4 <= kept.min() < 0.5


@pytest.mark.parametrize(
    ("window", "channels", "shift", "count"),
    [(562, 80, 20, 56_000), (70, 5, 1, 3000), (33, 7, 40, 999), (90, 4, 8, 50)],
)
def test_the_sampler_projects_every_window(window, channels, shift, count):
    generator = np.random.default_rng(2)
    kernels, samples = noise(generator, window * channels).reshape(window, -1), noise(generator, count)
    expected = [samples[at : at + window] @ kernels.conj() for at in range(0, count - window + 1, shift)]
    projections = Sampler(kernels, shift).project(samples)
    assert projections.count == len(expected)
    assert (
        np.abs(projections.at(np.arange(len(expected))) - np.reshape(expected, (-1, channels))).max(initial=0)
        < 1e-3
    )


@pytest.mark.parametrize(("sampler", "channels"), [("kl", 80), ("dft", 61)])
def test_the_integer_screen_finds_each_shifts_best_column_at_any_level(sampler, channels):
    searched = space(sampler=sampler, channels=channels)
    dictionary = build_dictionary(searched, compress=True)
    scene = scenes(seed=4, count=3, snr_db=30)[0]
    samples = np.concatenate([scene, np.zeros(2000), 1e-3 * scene]).astype(np.complex64) / np.abs(scene).max()
    screen = ProjectionScreen(searched, dictionary)
    projections = screen.sampler.project(samples)
    positions, ratios, levels = screen.scan(projections)

    shifts = np.arange(projections.count)
    measured = projections.at(shifts).astype(complex)
    columns = columns_of(searched, searched.coarse_dopplers(), range(4, 24)) @ dictionary.kernels.conj()
    powers = np.abs(measured @ (columns.T.conj() / np.linalg.norm(columns, axis=1))) ** 2
    by_delay = powers.reshape(len(shifts), -1, 20).max(axis=1)
    assert levels == pytest.approx(np.abs(measured) ** 2 @ dictionary.weights + 1e-10, rel=1e-4)
    assert ratios == pytest.approx(powers.max(axis=1) / levels, rel=2e-3, abs=1e-6)
    assert ratios == pytest.approx(by_delay[shifts, positions - 20 * shifts - 4] / levels, rel=2e-3, abs=1e-6)


@pytest.mark.parametrize(("count", "width", "vectors"), [(1, 1, 1), (7, 80, 8), (30, 33, 19)])
def test_correlations(count, width, vectors):
    generator = np.random.default_rng(6)
    columns, rows = (noise(generator, n * width).reshape(n, width) for n in (count, vectors))
    assert correlations(columns, rows) == pytest.approx(rows @ columns.conj().T, abs=1e-4)


@pytest.mark.parametrize("settings", [{}, {"max_doppler_hz": 4000, "channels": 80}], ids=["Gram", "no Gram"])
def test_omp(settings):
    dictionary = build_dictionary(space(**settings), compress=True)
    measurements = noise(np.random.default_rng(3), 3 * 80).reshape(3, 80)
    pursuit, columns = pursue(dictionary, measurements, 8), dictionary.columns.astype(complex)
    for k, measured in enumerate(measurements):
        residual, support = measured, []
        for _ in range(8):
            support.append(np.argmax(np.abs(columns.conj() @ residual)))
            residual = measured - columns[support].T @ np.linalg.lstsq(columns[support].T, measured)[0]
        assert pursuit.support[k].tolist() == support
        assert pursuit.explained[k, -1] == pytest.approx(np.sum(np.abs(measured - residual) ** 2), rel=1e-3)
        assert pursuit.levels[k, -1] == pytest.approx(dictionary.weights @ np.abs(residual) ** 2, rel=1e-3)


def test_csa_decides_from_its_projections_and_nothing_else(monkeypatch):
    samples, _ = scenes(seed=4, count=3, snr_db=10)
    receiver, whole = csa.build(space()), range(len(samples))
    expected = receiver.detect(Baseband(samples, whole, whole), [0.0]).bursts
    assert len(expected) >= 10
    project = Sampler.project
    monkeypatch.setattr(Sampler, "project", lambda sampler, _: project(sampler, samples))
    assert receiver.detect(Baseband(np.full_like(samples, np.nan), whole, whole), [0.0]).bursts == expected


def test_the_best_within_a_horizon():
    generator = np.random.default_rng(5)
    positions, scores = generator.choice(5000, 200, replace=False), generator.random(200)
    expected = []
    for k in np.argsort(-scores):
        if all(abs(positions[k] - positions[better]) > 90 for better in expected):
            expected.append(k)
    expected.sort(key=lambda k: positions[k])
    assert best_in_horizon(positions, scores, 90).tolist() == expected

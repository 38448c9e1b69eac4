"""The fast loops against slow, obvious references."""

import numpy as np
import pytest
from scipy import signal

from captures import IDENTITY, Sampler
from testbed import algorithms
from testbed.algorithms.sequential import best_in_horizon
from testbed.kernels import projection
from testbed.kernels.filters import decimated, filtered
from testbed.kernels.lanes import correlations
from testbed.kernels.records import paths_at
from testbed.kernels.spectra import Spectra
from testbed.kernels.window_sampler import WindowSampler
from testbed.receivers import csa
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.bank import Bank
from testbed.receivers.common.plan import StreamFormat
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.common.stream_form import block_sampler
from testbed.receivers.common.templates import Templates
from testbed.receivers.grid.projection_screen import ProjectionScreen
from testbed.receivers.grid.pursuit import pursue
from testbed.receivers.grid.window_bank import WindowBank
from testbed.search import Search
from testbed.signals import profile_from_dict
from tests.receivers.reference import PAPER, RATE, add_path, noise, scenes


def space(profile=PAPER, through=IDENTITY, **settings):
    return SearchSpace(Search(profile, **settings), StreamFormat(RATE), through)


def dictionary_of(searched):
    return csa.build(searched).dictionary


def whole(samples):
    return Baseband(samples[None], range(len(samples)), range(len(samples)))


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
    ("length", "count", "dopplers"), [(40, 9000, 2), (300, 20_001, 2), (534, 70_000, 1), (300, 900, 19)]
)
def test_the_bank_finds_the_best_cell_of_each_run(length, count, dopplers):
    generator = np.random.default_rng(length)
    templates = Templates(noise(generator, 3 * length).reshape(3, -1), chip=1.0)
    samples, frequencies = noise(generator, count), -0.004 + 0.0013 * np.arange(dopplers)
    bank = Bank(templates, frequencies)
    scan = bank.scan(samples[None], bank.centres, np.zeros(3))
    powers = np.abs(algorithms.matched_filter(samples, templates.atoms, frequencies)) ** 2
    for user in range(3):
        peaks = scan.peaks[scan.peaks["user"] == user]
        ratios = powers[user] / scan.levels[templates.level_kind[user], : powers.shape[2]]
        runs = np.arange(0, ratios.shape[1], min(32, length // 6 * 2))
        best = np.maximum.reduceat(ratios.max(axis=0), runs)
        assert peaks["power"] / peaks["level"] == pytest.approx(best, rel=1e-3)
        cells = np.rint((peaks["frequency"] + 0.004) / 0.0013).astype(int), peaks["position"].astype(int)
        assert ratios[cells] == pytest.approx(best, rel=1e-3)


def test_a_rough_bank_keeps_a_peak_that_lies_on_an_estimated_output():
    searched = space()
    exact, rough = (Bank(searched.templates, np.zeros(1), rough=choice) for choice in (False, True))
    for delay in 700 + np.arange(8) / 4:
        samples = noise(np.random.default_rng(0), 3000, 20)
        add_path(samples, 2, delay, 0, 1)
        wanted, found = (
            max(
                bank.scan(samples[None], bank.centres, np.full(10, 30.0)).peaks,
                key=lambda peak: peak["power"],
            )
            for bank in (exact, rough)
        )
        assert found["user"] == wanted["user"]
        assert found["position"] == pytest.approx(wanted["position"], abs=1)
        assert found["power"] == pytest.approx(wanted["power"], rel=0.2)


def test_a_rough_bank_estimates_nothing_of_a_signal_that_fills_the_band():
    generator = np.random.default_rng(0)
    templates, samples = Templates(noise(generator, 900).reshape(3, -1), chip=1.0), noise(generator, 5000)
    exact, rough = (Bank(templates, np.zeros(1), rough=choice) for choice in (False, True))
    wanted, found = (bank.scan(samples[None], bank.centres, np.zeros(3)).peaks for bank in (exact, rough))
    assert found.tolist() == wanted.tolist()


@pytest.mark.parametrize(("width", "periods"), [(300, 11), (2500, 2)])
def test_the_bank_sums_periods_in_power(width, periods):
    generator = np.random.default_rng(width)
    templates = Templates(noise(generator, 900).reshape(3, -1), chip=1.0)
    samples, starts = noise(generator, width * periods + 320), 7 + width * np.arange(periods)
    bank, levels = Bank(templates, np.array([0.001, 0.003]), width), templates.levels(samples[None])
    fold = bank.fold(samples[None], levels, starts, width, 0.002)
    powers = np.abs(algorithms.matched_filter(samples, templates.atoms, 0.002 + bank.offsets)) ** 2
    sums = sum(powers[..., at : at + width] / levels[0, at : at + width] for at in starts)
    assert fold.highest == pytest.approx(sums.max(axis=2), rel=1e-3)
    assert fold.delay.tolist() == sums.argmax(axis=2).tolist()
    assert fold.mean == pytest.approx(sums.mean(axis=2), rel=1e-3)
    assert fold.mean_square == pytest.approx(np.mean(sums**2, axis=2), rel=1e-3)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("hop", "skirt", "channels", "start"), [(64, 0, 16, 130), (50, 9, 5, -20), (32, 0, 19, 64)]
)
def test_blocks_are_measured_and_projected_back(is_complex, hop, skirt, channels, start):
    generator = np.random.default_rng(hop)
    kernels = noise(generator, (hop + 2 * skirt) * channels).reshape(-1, channels)
    kernels, waves = kernels if is_complex else kernels.real, noise(generator, 300).reshape(3, 100)
    packed = projection.packed(Sampler(kernels, hop, skirt))
    measured = np.empty((3, 2, projection.measured_length(packed, 100)), np.float32)
    first = projection.project(packed, np.stack([waves.real, waves.imag], axis=1), start, measured)
    back = np.zeros(400, np.complex64)
    projection.add_back(packed, measured[0], first, back)

    origin, width = 10 * hop, packed.parts.shape[1]
    stream, expected = np.zeros((3, 40 * hop), complex), np.zeros(40 * hop, complex)
    stream[:, origin + start :][:, :100] = waves
    found = np.zeros((3, 40 * width), complex)
    found[:, 10 * width + first :][:, : measured.shape[2]] = measured[:, 0] + 1j * measured[:, 1]
    for block in range(1, 38):
        values = stream[:, block * hop - skirt :][:, : len(kernels)] @ kernels.conj()
        assert found[:, block * width :][:, :channels] == pytest.approx(values, abs=1e-3)
        expected[block * hop - skirt :][: len(kernels)] += kernels @ values[0]
    assert back == pytest.approx(expected[origin:][:400], abs=1e-2)


@pytest.mark.parametrize("compression", [None, 8])
def test_the_fit_off_the_grid(compression):
    samples = noise(np.random.default_rng(7), 1536, 15)
    add_path(samples, 2, 400.3, 900, 1j)
    add_path(samples, 6, 404.6, -1500, 0.5)
    sampler = block_sampler(space(), compression) if compression else IDENTITY
    every = np.kron(np.eye(1536 // sampler.hop), sampler.kernels)
    waveforms = [PAPER.preamble(user, RATE).at for user in ("2", "6")]
    delays, dopplers, gains = algorithms.refine(
        every.conj().T @ samples, waveforms, [400, 405], [0, 0], every
    )

    searched, paths = space(through=sampler), paths_at([2, 6], [388, 393], 0)
    Residual(searched, whole((every @ (every.conj().T @ samples)).astype(np.complex64))).refine(paths, 0.0)
    assert paths["position"] + searched.lead == pytest.approx(delays, abs=0.003)
    assert paths["frequency"] * RATE == pytest.approx(dopplers * RATE, abs=2)
    assert paths["gains"][:, 0] / np.sqrt(510) == pytest.approx(gains, abs=0.01)


@pytest.mark.parametrize("steps", [range(-3, 4), range(1), range(-1, 5)])
def test_the_outputs_of_one_window(steps):
    searched, samples = space(), noise(np.random.default_rng(8), 561)
    dopplers = np.array(steps) * 3e-4
    expected = algorithms.matched_filter(samples, searched.atoms, dopplers)
    from_time_zero = np.exp(2j * np.pi * dopplers * searched.lead)[:, None]
    assert WindowBank(searched, dopplers).outputs(samples) == pytest.approx(
        expected * from_time_zero, abs=1e-4
    )


def test_the_level_is_the_correlators_mean_output_in_coloured_noise():
    templates = space().templates
    samples = signal.lfilter(signal.firwin(31, 0.3), 1, noise(np.random.default_rng(1), 200_000)).astype(
        np.complex64
    )
    output = np.mean(np.abs([signal.correlate(samples, atom, "valid") for atom in templates.atoms]) ** 2)
    levels = templates.levels(samples[None])[0]
    assert levels[:-600].mean() == pytest.approx(output, rel=0.04)
    assert Residual(space(), whole(samples)).levels(paths_at(2, 777, 0))[0, 0] == pytest.approx(
        levels[777], rel=1e-3
    )


@pytest.mark.parametrize(("channels", "share"), [(60, 0.561), (80, 0.666), (100, 0.747)])
def test_kl_kernels_keep_the_energy_of_the_leading_eigenvalues(channels, share):
    dictionary = dictionary_of(space(channels=channels))
    assert (dictionary.window, len(dictionary.columns)) == (562, 3080)
    assert dictionary.kernels.conj().T @ dictionary.kernels == pytest.approx(np.eye(channels), abs=1e-4)
    assert np.mean(dictionary.kept**2) == pytest.approx(share, abs=0.003)


def test_the_default_channels_leave_no_blind_column():
    users = {"a": {"polynomial": 0x211}, "b": {"polynomial": 0x221}}
    profile = profile_from_dict(
        {"signal": {"chip_rate_hz": 1e6}, "search": {"max_doppler_hz": 12e3}, "users": users}
    )
    kept = dictionary_of(space(profile)).kept ** 2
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
    projections = WindowSampler(kernels, shift).project(samples)
    assert projections.count == len(expected)
    assert (
        np.abs(projections.at(np.arange(len(expected))) - np.reshape(expected, (-1, channels))).max(initial=0)
        < 1e-3
    )


@pytest.mark.parametrize(("sampler", "channels"), [("kl", 80), ("dft", 61)])
def test_the_integer_screen_finds_each_shifts_best_column_at_any_level(sampler, channels):
    searched = space(sampler=sampler, channels=channels)
    dictionary = dictionary_of(searched)
    scene = scenes(seed=4, count=3, snr_db=30)[0]
    samples = np.concatenate([scene, np.zeros(2000), 1e-3 * scene]).astype(np.complex64) / np.abs(scene).max()
    screen = ProjectionScreen(searched, dictionary)
    projections = screen.sampler.project(samples)
    positions, ratios, levels = screen.scan(projections)

    shifts = np.arange(projections.count)
    measured = projections.at(shifts).astype(complex)
    columns = searched.columns(searched.coarse_dopplers(), range(4, 24)) @ dictionary.kernels.conj()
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
    dictionary = dictionary_of(space(**settings))
    measurements = noise(np.random.default_rng(3), 3 * 80).reshape(3, 80)
    pursuit, columns = pursue(dictionary, measurements, 8), dictionary.columns.astype(complex)
    for k, measured in enumerate(measurements):
        betas = [algorithms.omp(columns.T, measured, steps) for steps in range(1, 9)]
        assert [set(pursuit.support[k, : n + 1].tolist()) for n in range(8)] == [
            set(np.flatnonzero(b)) for b in betas
        ]
        residual = measured - betas[-1] @ columns
        assert pursuit.explained[k, -1] == pytest.approx(np.sum(np.abs(measured - residual) ** 2), rel=1e-3)
        assert pursuit.levels[k, -1] == pytest.approx(dictionary.weights @ np.abs(residual) ** 2, rel=1e-3)


def test_csa_decides_from_its_projections_and_nothing_else(monkeypatch):
    samples, _ = scenes(seed=4, count=3, snr_db=10)
    receiver = csa.build(space())

    def found(given):
        return [(*burst[:3], burst.projected.match) for burst in receiver.detect(whole(given), [0.0]).bursts]

    expected = found(samples)
    assert len(expected) >= 10
    project = WindowSampler.project
    monkeypatch.setattr(WindowSampler, "project", lambda sampler, _: project(sampler, samples))
    assert found(np.full_like(samples, np.nan)) == expected


def test_the_best_within_a_horizon():
    generator = np.random.default_rng(5)
    positions, scores = generator.choice(5000, 200, replace=False), generator.random(200)
    expected = []
    for k in np.argsort(-scores):
        if all(abs(positions[k] - positions[better]) > 90 for better in expected):
            expected.append(k)
    expected.sort(key=lambda k: positions[k])
    assert best_in_horizon(positions, scores, 90).tolist() == expected


@pytest.mark.parametrize(("count", "size"), [(3, 32), (21, 256)])
def test_the_spectra_of_many_pieces(count, size):
    pieces, window = noise(np.random.default_rng(size), count * size).reshape(count, size), np.hanning(size)
    expected = np.abs(np.fft.fft(pieces * window)).T ** 2
    assert Spectra(window.astype(np.float32)).powers(pieces) == pytest.approx(expected, abs=1e-2, rel=1e-4)

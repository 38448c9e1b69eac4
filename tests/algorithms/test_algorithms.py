"""The public mathematics: its examples, its defining properties, and its agreement with the receivers."""

import doctest

import numpy as np
import pytest

import testbed
from testbed import algorithms
from testbed.algorithms.sequential import best_in_horizon
from tests.receivers.reference import PAPER, RATE, add_path, exact_rate, noise, run, scenes


@pytest.fixture(scope="module")
def phi():
    return algorithms.dictionary("paper")


@pytest.mark.parametrize("name", algorithms.__all__)
def test_each_function_has_an_example_that_runs(name):
    function = getattr(algorithms, name)
    (test,) = doctest.DocTestFinder().find(function, name, globs=dict(function.__globals__))
    result = doctest.DocTestRunner().run(test)
    assert (result.failed, result.attempted > 0) == (0, True)


def test_a_column_is_its_users_preamble_at_its_doppler_and_delay(phi):
    expected = np.zeros(562, complex)
    add_path(expected, 7, 12 + 9, -1500)
    column = phi[:, np.ravel_multi_index((7, 2, 9), (10, 11, 28))]
    assert column == pytest.approx(expected / np.linalg.norm(expected), abs=2e-4)


def test_no_sampler_keeps_more_than_the_kl_optimal_one(phi):
    kept = {
        name: algorithms.energy_kept(getattr(algorithms, f"{name}_kernels")(phi, 60), phi).mean()
        for name in ("kl", "gaussian", "bernoulli", "dft", "lowpass")
    }
    assert kept.pop("kl") == pytest.approx(
        np.linalg.eigvalsh(phi @ phi.conj().T)[-60:].sum() / 3080, rel=1e-3
    )
    assert all(0.15 < share < 0.5 for share in kept.values()), kept


@pytest.mark.parametrize("solver", [algorithms.omp, algorithms.sparsa, algorithms.homotopy])
def test_a_solver_recovers_a_sparse_vector_whatever_the_columns_lengths(solver):
    generator = np.random.default_rng(0)
    matrix = noise(generator, 30 * 90).reshape(30, 90) * generator.uniform(0.2, 5, 90)
    beta = np.zeros(90, complex)
    beta[[4, 50, 77]] = np.array([2, -1j, 1 + 1j]) / np.linalg.norm(matrix[:, [4, 50, 77]], axis=0)
    assert solver(matrix, matrix @ beta, 3) == pytest.approx(beta, abs=0.05 * np.abs(beta).max())


def test_the_likelihood_ratio_of_one_column_exceeds_its_threshold_as_often_as_asked():
    windows = noise(np.random.default_rng(1), 4000 * 200).reshape(4000, 200)
    llrs = [algorithms.log_likelihood_ratio(np.eye(200)[:, :1], c, c[:1]) for c in windows]
    assert np.sum(np.array(llrs) > algorithms.threshold(100, 4000)) == pytest.approx(100, abs=30)


def test_both_forms_of_the_sequential_rule_keep_the_same_window_of_separate_bursts():
    generator = np.random.default_rng(2)
    llrs = generator.random(600)
    for first in range(20, 600, 100):
        llrs[first : first + 12] += 10 * generator.random(12)
    crossing = np.flatnonzero(llrs > 2)
    assert (
        algorithms.sequential_rule(llrs, 2, 28)
        == crossing[best_in_horizon(crossing, llrs[crossing], 28)].tolist()
    )


def test_the_plain_algorithm_finds_the_paths_that_the_receiver_reports(phi):
    samples = noise(np.random.default_rng(3), 1400, 25)
    add_path(samples, 2, 432.0, 1000)
    add_path(samples, 8, 436.0, -2000, 0.7j)
    found = algorithms.csa(samples, phi, algorithms.kl_kernels(phi, 80), shift=20, steps=2, threshold=150)
    ((start, beta),) = found.items()
    cells = zip(*np.unravel_index(np.flatnonzero(beta), (10, 11, 28)), strict=True)
    paths = {(str(user), start + delay + 12, 500 * doppler - 2500) for user, doppler, delay in cells}
    assert (
        paths
        == {(d.user, d.sample, d.doppler_hz) for d in run(samples, "csa")}
        == {("2", 432, 1000), ("8", 436, -2000)}
    )


def test_the_bound_on_delay_follows_from_the_pulses_bandwidth():
    rms_bandwidth = np.sqrt(1 / 12 + 0.35**2 * (1 / 4 - 2 / np.pi**2)) / 2  # of a raised cosine, a sample
    expected = np.array([1 / rms_bandwidth, np.sqrt(12) / 510]) / (2 * np.pi * np.sqrt(2 * 1000))
    bound = algorithms.cramer_rao_bound(PAPER.preamble("3", RATE).at, 20.0, 560, snr_db=30)
    assert bound == pytest.approx(expected, rel=0.02)


def test_ones_own_functions_run_through_the_receiver():
    samples, truth = scenes(seed=5, count=25, snr_db=20)
    own = run(samples, "csa", sampler=lambda *given: 3 * algorithms.kl_kernels(*given), solver=algorithms.omp)
    assert exact_rate(own, truth) >= exact_rate(run(samples, "csa"), truth) - 0.05
    assert (
        run(samples, "csa", solver=lambda matrix, measurements, steps: np.zeros(matrix.shape[1]), active=4)
        == []
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sampler": lambda phi, channels: np.ones((channels, len(phi)))}, r"shape \(562, 80\)"),
        ({"sampler": lambda phi, channels: np.ones((len(phi), channels))}, "only 1 independent"),
        ({"sampler": lambda phi, channels: None, "compression": 8}, "array of numbers"),
        ({"solver": lambda matrix, measurements, steps: np.full(matrix.shape[1], np.nan)}, "NaN"),
        ({"solver": lambda matrix, measurements, steps: 1 / 0}, "ZeroDivisionError"),
    ],
)
def test_a_function_that_goes_wrong_is_named(settings, words):
    with pytest.raises(testbed.InputError, match=words):
        run(scenes(seed=5, count=1, snr_db=20)[0], "csa", **settings)

"""The l1 solvers, against the lasso's optimality conditions and a slow, obvious solver."""

from functools import partial

import numpy as np
import pytest

import testbed
from testbed.algorithms.lasso import lasso, lower_by_homotopy, lower_by_sparsa, solved
from testbed.kernels.lasso import shrink
from testbed.receivers.common.plan import StreamFormat
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.grid.dictionary import build_dictionary
from testbed.search import Search
from testbed.signals import load_profile
from testbed.simulation import Scene, score, simulate


@pytest.fixture(params=["sparsa", "compiled sparsa", "homotopy"])
def solver(request):
    compiled = partial(lower_by_sparsa, shrink=shrink)
    return {"sparsa": lower_by_sparsa, "compiled sparsa": compiled, "homotopy": lower_by_homotopy}[
        request.param
    ]


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


@pytest.fixture(scope="module")
def coherent():
    """The paper's compressed dictionary, whose neighbouring columns are 0.97 alike."""
    space = SearchSpace(Search(load_profile("paper")), StreamFormat(2e6))
    return build_dictionary(space, space.dopplers, True, 80).columns


def window(columns, noise, seed=0):
    rng = np.random.default_rng(seed)
    cells = rng.choice(len(columns) - 28, 4)
    return gaussian(rng, 4) @ (columns[cells] + 0.6 * columns[cells + 28]) + noise * gaussian(
        rng, columns.shape[1]
    )


@pytest.mark.parametrize("noise", [0, 0.05, 3])
def test_the_optimality_conditions_hold_on_a_coherent_dictionary(solver, coherent, noise):
    measured = window(coherent, noise)
    found = lasso(solver, coherent, measured, 16)
    left = coherent.conj() @ (measured - found.gains @ coherent[found.support]) / found.penalty
    assert len(found.support) >= 8
    assert np.abs(left).max() < 1.005
    assert left[found.support] == pytest.approx(found.gains / np.abs(found.gains), abs=0.005)


def test_it_agrees_with_plain_soft_thresholding(solver):
    rng = np.random.default_rng(3)
    columns = gaussian(rng, 60, 24)
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    measured = window(columns, 0.1)
    found = lasso(solver, columns, measured, 10)

    gains, step = np.zeros(60, complex), np.linalg.norm(columns, 2) ** -2
    for _ in range(3000):
        gains += step * columns.conj() @ (measured - gains @ columns)
        gains *= np.maximum(1 - step * found.penalty / np.abs(gains), 0)
    gains[found.support] -= found.gains
    assert np.abs(gains).max() < 0.003 * np.abs(found.gains).max()


def test_the_support_does_not_depend_on_gain(solver, coherent):
    measured = window(coherent, 0.05, seed=1)
    quiet, loud = (
        set(np.flatnonzero(solved(solver, coherent.T, gain * measured, 4))) for gain in (2.0**-40, 2.0**20)
    )
    assert quiet == loud


def test_silence_has_no_paths(solver, coherent):
    assert not solved(solver, coherent.T, np.zeros(80, np.complex64), 8).any()


@pytest.mark.parametrize("method", ["csa", "dsa"])
@pytest.mark.parametrize("solver", ["sparsa", "homotopy"])
def test_receivers_can_use_it(solver, method):
    heard = simulate(Scene(users=("2", "7"), fading=False, snr_db=10), 0.004)
    found = testbed.acquire(heard.samples, 2e6, method=method, solver=solver, users="1,2,7")
    assert score(found, heard.truth, 510).exact == 1

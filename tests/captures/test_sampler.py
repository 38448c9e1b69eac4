"""The sampler and the block, against explicit matrices and scipy's filter."""

import numpy as np
import pytest
from scipy.signal import lfilter

from captures import IDENTITY, Block, Sampler
from captures.block import gather

RANDOM = np.random.default_rng(3)
TAPS = RANDOM.standard_normal(23)
SAMPLERS = {
    "identity": IDENTITY,
    "blocks": Sampler.of_blocks(np.linalg.qr(RANDOM.standard_normal((12, 6)).view(complex))[0]),
    "filter": Sampler.of_filter(TAPS, 4),
    "long filter": Sampler.of_filter(np.tile(TAPS, 3), 3),
    "stacked filter": Sampler.of_filter(TAPS, 4).stacked(3),
    "overlapping blocks": Sampler(RANDOM.standard_normal((20, 3)), hop=12, lead=3),
}
X = RANDOM.standard_normal((2, 480)).view(complex).astype(np.complex64)  # two antennas


def matrix(sampler, count):
    """Psi [sample, measurement], written out kernel by kernel."""
    psi = np.zeros((count + 2 * sampler.taps, count // sampler.hop, sampler.channels), complex)
    for step in range(psi.shape[1]):
        psi[sampler.taps + step * sampler.hop - sampler.lead :, step][: sampler.taps] = sampler.kernels
    return psi[sampler.taps :][:count].reshape(count, -1)


@pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
def test_measure_and_adjoint_are_one_matrix_and_its_conjugate(sampler):
    psi = matrix(sampler, X.shape[1])
    assert sampler.measure(X) == pytest.approx(X @ psi.conj(), abs=1e-5)
    assert sampler.adjoint(sampler.measure(X)) == pytest.approx(X @ psi.conj() @ psi.T, abs=1e-3)


def test_a_radios_filter_is_lfilter_and_a_decimation():
    assert SAMPLERS["filter"].measure(X) == pytest.approx(lfilter(TAPS, 1, X)[:, ::4], abs=1e-5)


@pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
def test_the_energy_kept_is_the_mean_over_the_delays(sampler):
    waveform = X[0, :30]
    kept = sampler.kept(waveform)
    turned = waveform * np.exp(2j * np.pi * np.arange(30) * 100 / len(kept))
    delayed = [np.pad(turned, (96 + delay, 96)) for delay in range(sampler.hop)]
    assert kept[100] == pytest.approx(np.mean([np.sum(abs(sampler.measure(x)) ** 2) for x in delayed]), 1e-4)


@pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
def test_a_block_can_be_cut_anywhere_and_gathered_again(sampler):
    whole = Block(X, 24).measured_by(sampler)
    parts = [whole.between(start, start + 7) for start in range(24, whole.stop, 7)]
    again = gather(parts, 0, whole.stop)
    assert (again.antennas, again.sampler) == (2, sampler)
    assert np.array_equal(again.between(24, whole.stop).measurements, whole.measurements)
    assert not again.between(0, 24).measurements.any()

"""The receivers against their plain definitions, on noisy scenes whose paths lie off the grid."""

import numpy as np
import pytest

import testbed
from captures import IDENTITY
from testbed import algorithms
from testbed.kernels.records import paths_at
from testbed.kernels.significance import Rules, significant
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.plan import StreamFormat
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.space import SearchSpace
from testbed.runtime.analyser import recording_sampler
from testbed.search import Search
from testbed.signals import profile_from_dict, profile_to_dict
from tests.receivers.reference import PAPER, RATE, by_scene, noise, run, scenes


@pytest.mark.parametrize("method", ["joint", "csa:compression=8"])
def test_the_receiver_finds_what_stream_csa_finds(method):
    samples, truth = scenes(8, 3, 15, users=2, period=4096)
    sampler = (
        IDENTITY if method == "joint" else recording_sampler(Search(PAPER, (method,)), StreamFormat(RATE))
    )
    preambles = {user: testbed.preamble(user) for user in PAPER.users}
    for found, sent in zip(by_scene(run(samples, method), 3, 4096), truth, strict=True):
        span = sampler.covering(round(sent[0][1]) - 100, round(sent[0][1]) + 620)
        measurements = sampler.by_step(sampler.measure(samples[span.start : span.stop]))
        plain = algorithms.stream_csa(
            measurements, sampler.kernels, preambles, np.array([-6e-4, 6e-4]), steps=5
        )
        assert {path[0] for path in plain} == {d.user for d in found} == {str(path[0]) for path in sent}
        for one in found:
            own = (path for path in plain if path[0] == one.user)
            _, delay, doppler, gain = min(own, key=lambda path: abs(span.start + path[1] - one.sample))
            assert span.start + delay == pytest.approx(one.sample, abs=0.1)
            assert doppler * RATE == pytest.approx(one.doppler_hz, abs=100)
            assert 20 * np.log10(abs(gain)) == pytest.approx(one.paths[0].power_db, abs=0.5)


@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_test_of_significance_keeps_the_same_paths(seed):
    generator = np.random.default_rng(seed)
    columns = noise(generator, 60 * 8).reshape(60, 8).astype(complex) / 11
    measured = columns @ generator.exponential(4, 8) + noise(generator, 60, 3)
    users, inverse = generator.integers(4, size=8), np.linalg.inv(columns.conj().T @ columns)
    rules = Rules(users, np.zeros(8), np.zeros(8, bool), np.full(8, 23.0), np.inf, 17.0, 11.0)
    kept = significant(
        inverse, inverse @ columns.conj().T @ measured[:, None], np.ones(8), np.full(8, 50.0), rules
    )[0]
    assert kept.tolist() == algorithms.significant_paths(columns, measured, users, (1, 50), (23, 17, 11))


@pytest.mark.parametrize("louder", [1, 3])
def test_the_compiled_level_pools_the_same_spans(louder):
    fields = profile_to_dict(PAPER) | {
        "users": {"a": {"chips": [1, 1, 1, -1, -1, 1, -1, -1] * 3 + [1, -1] * 20}}
    }
    space = SearchSpace(Search(profile_from_dict(fields)), StreamFormat(RATE))
    samples, model = noise(np.random.default_rng(9), 4000), space.templates.level_model
    samples[2000 + space.lead + 128 :] *= louder
    compiled = Residual(space, Baseband(samples[None], range(4000), range(4000))).levels(paths_at(0, 2000, 0))
    plain = algorithms.level(samples, model.taps, 2000 + space.lead, 128, model.neighbours)
    assert model.neighbours > 1 and compiled[:, 0] == pytest.approx(plain, rel=0.02)

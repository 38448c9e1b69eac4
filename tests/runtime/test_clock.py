"""A radio's indices against the computer's clock, which these tests move by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from captures import Block
from captures.sampler import IDENTITY
from testbed.runtime import RadioSettings, Setup, clock, radio_source

RATE, LENGTH, EPOCH_S = 1000.0, 100, 1.9e9
SILENCE = np.zeros(LENGTH, np.complex64)


class Radio:
    """It takes a sample every (1 + `slow`) / RATE seconds, and each block comes a little late."""

    description, sample_format, serial, settings = "a radio", "cs16", "1", RadioSettings(RATE)
    live, simulated, sampler, antennas = True, False, IDENTITY, 1

    def __init__(self):
        self.now_s = self.taken_s = self.slow = 0.0
        self._index, self._gap, self._random = 0, False, np.random.default_rng(1)

    def lose(self, seconds, flagged=True):
        self.taken_s, self._gap = self.taken_s + seconds, flagged

    def read(self):
        self.taken_s += LENGTH / RATE * (1 + self.slow)
        self.now_s = max(self.now_s, self.taken_s + self._random.exponential(0.01))
        block, self._gap = Block(SILENCE, self._index, self._gap), False
        self._index = block.stop
        return block


@pytest.fixture
def radio(monkeypatch):
    radio = Radio()
    monkeypatch.setattr(radio_source, "open_rx", lambda *_: radio)
    monkeypatch.setattr(radio_source, "steady_s", lambda: radio.now_s)
    monkeypatch.setattr(clock, "steady_s", lambda: radio.now_s)
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: EPOCH_S + radio.now_s))
    radio.source = radio_source.RadioSource(Setup("pluto:ip:127.0.0.1"), "pluto:ip:127.0.0.1")
    return radio


def receive(radio, seconds):
    return [radio.source.read() for _ in range(round(seconds * RATE / LENGTH))]


def lost_s(blocks):
    return (blocks[-1].stop - blocks[0].start - LENGTH * len(blocks)) / RATE


def utc_error_s(radio, block):
    return radio.source.clock.utc(block.stop).timestamp() - EPOCH_S - radio.taken_s


def test_gaps_that_the_radio_does_not_count_get_their_length_from_the_clock(radio):
    blocks = receive(radio, 2)
    for _ in range(50):
        radio.lose(0.5)
        blocks += receive(radio, 2)
    assert lost_s(blocks) == pytest.approx(25, rel=0.02) and sum(block.gap for block in blocks) == 50
    assert abs(utc_error_s(radio, blocks[-1])) < 0.02 and radio.source.loss_estimated


def test_a_loss_that_the_radio_does_not_even_flag_is_found(radio):
    blocks = receive(radio, 5)
    radio.lose(3, flagged=False)
    blocks += receive(radio, 15)
    assert lost_s(blocks) == pytest.approx(3, abs=0.03) and sum(block.gap for block in blocks) == 1
    assert abs(utc_error_s(radio, blocks[-1])) < 0.02


def test_a_busy_computer_is_not_taken_for_a_loss(radio):
    blocks = receive(radio, 5)
    radio.now_s += 2.5
    assert lost_s(blocks + receive(radio, 20)) == 0 and not radio.source.loss_estimated


@pytest.mark.parametrize("ppm", [-200, 200])
def test_the_time_of_day_stays_true_beside_a_poor_crystal(radio, ppm, monkeypatch):
    monkeypatch.setattr(clock, "_MOST_ANCHORS", 64)
    radio.slow = ppm * 1e-6
    blocks = receive(radio, 500)
    assert lost_s(blocks) == 0 and abs(utc_error_s(radio, blocks[-1])) < 0.01
    times_s = [radio.source.clock.utc(block.stop).timestamp() - EPOCH_S for block in blocks]
    assert np.allclose(times_s, 0.1 * (1 + radio.slow) * np.arange(1, 5001), atol=0.04, rtol=0)

import numpy as np
import pytest

from captures import InputError
from testbed.runtime import Sender
from testbed.runtime.waveform import compose
from testbed.signals import load_profile
from tests.runtime.support import PAPER


def test_a_user_is_typed_with_its_settings():
    assert Sender.parse("3") == Sender("3")
    assert Sender.parse("5:delay=2us, offset=1k,power=-6") == Sender("5", 2e-6, 1e3, -6)
    for wrong in ("5:dealy=2us", "5:delay=soon", "5:power=1e9"):
        with pytest.raises(InputError):
            Sender.parse(wrong)


def test_an_offset_keeps_its_phase_from_one_cycle_to_the_next():
    gps = load_profile("gps-l1ca")
    plain, shifted = (compose(gps, [Sender("1", offset_hz=hz)], 2.046e6) for hz in (0, 1234))
    twice = np.tile(shifted.samples, 2)
    turn = twice / np.resize(plain.samples, len(twice))
    steps_hz = np.angle(turn[1:] / turn[:-1]) * 2.046e6 / (2 * np.pi)
    assert np.ptp(steps_hz) < 1 and steps_hz[0] == pytest.approx(1234, abs=5)


def test_many_users_never_clip():
    assert np.abs(compose(PAPER, [Sender(user) for user in PAPER.users], 2e6).samples).max() < 0.91

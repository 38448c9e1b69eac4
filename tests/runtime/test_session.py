import time
from dataclasses import replace

import numpy as np
import pytest

from captures import ArrayCapture, InputError
from devices import SimulatedTx
from testbed.runtime import RadioSettings, Record, Sender, Setup, Transmit, scheduler
from testbed.runtime.ranges import with_default_offset
from testbed.simulation import Scene, simulate
from tests.runtime.support import LONE, PAPER, QUICK, Watched, contents, finished
from tests.simulation.reference import energy_db, rendered


def test_a_session_hands_out_the_scene_its_truth_and_its_findings():
    session = finished(Setup("sim:", QUICK, scene=replace(LONE, seed=4), duration_s=0.05, paced=False))
    air = simulate(replace(LONE, seed=4), 0.05)
    assert np.array_equal(np.concatenate([block.samples for block in session.blocks.take()]), air.samples)
    assert session.seen.truth == air.truth
    assert [d.sample for d in session.seen.detections] == pytest.approx([t.sample for t in air.truth], abs=1)
    assert {trace.method for trace in session.seen.traces} == {"mf"}
    health = session.health()
    assert (health.state, health.samples, health.analysed_samples) == ("ended", 100_000, 100_000)
    assert health.level_db == pytest.approx(10 * np.log10(np.var(air.samples)), abs=0.3)


def test_the_truth_of_transmitters_explains_the_samples():
    users = (Sender("3"), Sender("5", delay_s=2.3e-6, offset_hz=1050, power_db=-6))
    transmit = (Transmit("sim:", users), Transmit("sim:delay_samples=77.5,offset_hz=9k", (Sender("7"),), -40))
    session = finished(Setup("sim:noise_db=-200,bits=0", transmit=transmit, duration_s=0.05, paced=False))
    samples = np.concatenate([block.samples for block in session.blocks.take()])
    assert (
        energy_db(samples - rendered(session.seen.truth, PAPER, 2e6, len(samples))) < energy_db(samples) - 40
    )
    three, five, seven = session.seen.truth[:3]
    assert (five.sample - three.sample, five.doppler_hz, seven.doppler_hz) == pytest.approx((4.6, 1050, 9e3))
    assert five.snr_db - three.snr_db == pytest.approx(-6, abs=0.5)


def test_a_replay_analyses_the_chosen_span_and_counts_from_the_files_start():
    capture = ArrayCapture(simulate(LONE, 0.1).samples, 2e6)
    session = finished(Setup(capture, QUICK, start_s=0.045, duration_s=0.02))
    assert [round(detection.time_s * 100) for detection in session.seen.detections] == [5, 6]
    assert (session.seen.analysed[0].start, session.seen.analysed[-1].stop) == (90_000, 130_000)


def test_gaps_and_clipping_show_in_the_health():
    loud = (Transmit("sim:loss_db=-20", (Sender("3"),)),)
    session = finished(Setup("sim:drop_probability=0.3", transmit=loud, duration_s=0.4, paced=False))
    health, blocks = session.health(), session.blocks.take()
    assert health.gaps == sum(block.gap for block in blocks) > 0
    assert health.lost_samples == health.position - health.samples
    assert health.clipping and health.clipped_samples > 1000


def test_a_tap_that_nobody_empties_keeps_only_the_newest():
    session = Watched(Setup("sim:", duration_s=0.2, paced=False))
    tap = session.tap(80_000)
    with session:
        session.finish()
    assert [block.start for block in tap.take()] == [320_000, 360_000]


def test_changes_apply_while_running():
    with Watched(Setup("sim:", QUICK, scene=LONE)) as session:

        def heard(user, method, doppler_hz=0):
            rows = session.seen.detections
            return any(
                (d.user, d.method) == (user, method) and abs(d.doppler_hz - doppler_hz) < 3e3 for d in rows
            )

        session.until(lambda: heard("3", "mf"))
        session.set_scene(replace(LONE, users=("5",), offset_hz=30e3))
        session.set_search(replace(QUICK, methods=("joint",), max_offset_hz=50e3))
        session.until(lambda: heard("5", "joint", 30e3) and "5" in session.health().locks)

        session.seen.detections.clear()
        session.set_radio(RadioSettings(2e6, 915e6, gain_db=30))
        session.set_transmit([Transmit("sim:delay_samples=5000", (Sender("3"),))])
        session.until(lambda: heard("3", "joint"))
        assert session.health().transmitters[0].settings.center_hz == 915e6
        assert session.source.settings.gain_db == 30

        session.set_transmit([Transmit("sim:delay_samples=5000", (Sender("3"),), on=False)])
        session.until(lambda: not session.health().transmitters[0].on)
        session.set_radio(RadioSettings(2e6, 868e6))
        session.advance(0.1)
        assert not session.health().transmitters[0].on
        assert session.seen.truth[-1].user == "5"
    assert session.seen.errors == [] and session.error is None


def test_a_refused_change_is_reported_and_the_session_goes_on():
    with Watched(Setup("sim:", QUICK, scene=LONE)) as session:
        session.set_search(replace(QUICK, max_doppler_hz=5e6))
        session.set_radio(RadioSettings(2e6, gain_db=500))
        session.set_radio(RadioSettings(4e6))
        session.set_transmit([Transmit("sim:", (Sender("nobody"),))])
        session.until(lambda: len(session.seen.errors) == 4)
        before = len(session.seen.detections)
        session.until(lambda: len(session.seen.detections) > before)
    assert all(isinstance(error, InputError) for error in session.seen.errors)
    assert session.search == QUICK and session.error is None


def test_a_failed_start_transmits_and_records_nothing(tmp_path):
    impossible, transmit = replace(QUICK, max_doppler_hz=5e6), (Transmit("sim:", (Sender("3"),)),)
    session = finished(Setup("sim:", impossible, transmit=transmit, record=Record(tmp_path / "x.h5")))
    assert isinstance(session.error, InputError) and session.seen.errors == [session.error]
    assert session.health().transmitters == () and not list(tmp_path.iterdir())


def test_overload_skips_the_analysis_of_a_live_source_and_keeps_the_recording_whole(
    gate, tmp_path, monkeypatch
):
    monkeypatch.setattr(scheduler, "MAX_LAG_S", 0.1)
    with Watched(Setup("sim:", QUICK, scene=LONE, live=True, record=Record(tmp_path / "x.h5"))) as session:
        session.advance(0.5)
        time.sleep(0.1)
        gate.set()
        session.until(lambda: any(d.time_s > 0.5 for d in session.seen.detections))
    health, (info, *_) = session.health(), contents(tmp_path / "x.h5")
    assert health.skipped_samples > 0 and 0 < health.analysed_share < 1
    assert health.skipped_samples + health.analysed_samples == health.samples == info.samples == info.stop
    assert sum(map(len, info.analysed)) == health.analysed_samples and len(info.analysed) > 1
    assert health.recording.unanalysed_s == health.skipped_samples / 2e6


def test_the_simulator_waits_for_slow_receivers_by_default(gate):
    with Watched(Setup("sim:", QUICK, scene=LONE, cores=1)) as session:
        session.advance(0.1)
        time.sleep(0.3)
        assert session.health().samples < 500_000 and session.health().analysed_samples == 0
        session.stop()
        gate.set()
        session.finish()
    assert session.health().analysed_share == 1
    assert len(session.seen.detections) == len(session.seen.truth)


def test_one_receivers_refusal_can_leave_the_others_running(monkeypatch):
    def refuse(*_, **__):
        raise InputError("Not today.")

    monkeypatch.setattr("testbed.receivers.dsa.build", refuse)
    setup = Setup("sim:", replace(QUICK, methods=("mf", "dsa")), scene=LONE, duration_s=0.02, paced=False)
    session = finished(replace(setup, tolerant=True))
    assert session.plan.refused == {"dsa": "Not today."} and len(session.seen.detections) == 2
    assert session.seen.processor_s.keys() == {"mf"} and str(finished(setup).error) == "Not today."


def test_a_stop_that_the_radio_did_not_confirm_stays_in_the_health(monkeypatch):
    monkeypatch.setattr(SimulatedTx, "stop", lambda self: setattr(self, "stop_unconfirmed", True))
    with Watched(Setup("sim:", transmit=(Transmit("sim:", (Sender("3"),)),))) as session:
        session.advance(0.01)
        assert [(t.on, t.stop_unconfirmed) for t in session.health().transmitters] == [(True, False)]
        session.set_transmit([])
        session.until(lambda: session.health().transmitters[0].stop_unconfirmed)
    assert [(t.on, t.stop_unconfirmed) for t in session.health().transmitters] == [(True, True)]


def test_the_seed_may_come_from_the_device():
    session = finished(Setup("sim:seed=7", scene=Scene(), duration_s=0.02, paced=False))
    assert session.seen.truth == simulate(Scene(seed=7), 0.02).truth


def test_the_default_lock_range_is_60_ppm_within_the_sample_rate():
    ranges = [with_default_offset(QUICK, center, 2e6).max_offset_hz for center in (None, 2.4e9, 60e9)]
    assert ranges == [None, 144e3, 500e3]
    assert with_default_offset(replace(QUICK, max_offset_hz=5.0), 2.4e9, 2e6).max_offset_hz == 5

"""Lost radios: emulated Plutos through libiio, and a test module through SoapySDR."""

import time
from dataclasses import replace
from itertools import pairwise

import pytest

from devices import DeviceError, open_rx
from devices.drivers.pluto import library
from devices.drivers.pluto.connection import Connection
from testbed.runtime import RadioSettings, Record, Sender, Setup, Transmit, reconnecting, transmit_switch
from tests.runtime.support import Watched, contents, finished

TUNING = RadioSettings(2e6, 915e6, gain_db=31)


@pytest.fixture(autouse=True)
def prompt(short_timeouts, monkeypatch):
    monkeypatch.setattr(reconnecting, "RETRY_S", 0.05)
    monkeypatch.setattr(transmit_switch, "_CHECK_S", 0.05)


def happened(session, kind):
    return lambda: session.history and session.history.counts[kind]


def test_a_pluto_comes_back_with_its_latest_settings_after_a_gap_of_the_true_length(emulator, tmp_path):
    setup = Setup(f"pluto:{emulator.uris[0]}", radio=TUNING, reconnect=True, record=Record(tmp_path / "x.h5"))
    with Watched(setup) as session:
        session.advance(0.15)
        session.set_radio(replace(TUNING, center_hz=868e6, gain_db=20))
        session.until(lambda: any(block.tuning for block in session.blocks.take()))
        emulator.inject("unplug", 0, 1.0)
        session.until(happened(session, "radio lost"))
        session.until(lambda: [one.kind for one in session.health().pending] == ["reconnect"])
        assert session.health().recent_loss == 1 and session.health().lost_samples > 0
        session.advance(0.2)
        health, now_s = session.health(), time.time()
        assert session.history.utc(health.position / 2e6).timestamp() == pytest.approx(now_s, abs=0.5)
        held = session._pipeline.source._rx.settings  # as read back from the radio that returned
        assert (held.center_hz, held.gain_db) == pytest.approx((868e6, 20))
    assert session.error is None and (health.outages, health.outage_s, health.pending) == (1, None, ())
    segments = contents(tmp_path / "x.h5")[0].segments
    assert max(b.start - a.stop for a, b in pairwise(segments)) >= 0.95 * 2e6
    assert segments[-1].tuning.center_hz == pytest.approx(868e6)


@pytest.mark.parametrize("asked", ["resume", "nothing", "resume, and then cancel"])
def test_a_transmitter_resumes_only_if_that_was_asked_for(emulator, asked):
    radio = f"pluto:{emulator.uris[0]}"
    send = (Transmit(radio, (Sender("3"),)),)
    setup = Setup(radio, radio=TUNING, transmit=send, reconnect=True, resume_tx=asked != "nothing")
    with Watched(setup) as session:
        session.advance(0.02)
        emulator.inject("disconnect", 0, 1.0)
        session.until(happened(session, "transmitter lost"))
        assert ("transmit" in [one.kind for one in session.health().pending]) == (asked != "nothing")
        if "cancel" in asked:
            session.cancel("transmit")
        session.until(happened(session, "transmitter back"))
        session.advance(0.02)
        (status,) = session.health().transmitters
        assert status.on == emulator.radios[0].transmitting == (asked == "resume")
    assert session.error is None and emulator.radios[0].silent


def test_a_stop_ends_the_wait_and_the_outage_counts_as_lost(emulator):
    with Watched(Setup(f"pluto:{emulator.uris[0]}", radio=TUNING, reconnect=True)) as session:
        session.advance(0.02)
        emulator.inject("disconnect", 0)
        session.until(lambda: session.health().outage_s)
        session.set_radio(replace(TUNING, gain_db=10))
        session.until(lambda: session.seen.errors)
    assert "Tune it when it is back" in str(session.seen.errors[0]) and session.error is None
    loss = session.history.events("samples lost")[-1]
    assert loss.duration_s == pytest.approx(session.health().outage_s, abs=1e-3)


def test_a_soapy_radio_is_opened_again_each_time_that_it_fails(soapy):
    setup = Setup(f"{soapy},fail_at=300000", radio=replace(TUNING, gain_db=30), duration_s=0.35)
    assert isinstance(finished(setup).error, DeviceError)
    session = finished(replace(setup, reconnect=True))
    health = session.health()
    assert (session.error, health.samples, health.outages, health.gaps) == (None, 700_000, 2, 2)


def test_another_radio_at_the_same_address_is_not_taken_for_it(soapy, caplog, monkeypatch):
    monkeypatch.setattr(reconnecting, "_PATIENT", 1)
    others = [f"{soapy},serial={serial}" for serial in ("0001", "0002", "0002", "absent")]
    with open_rx(others[0], RadioSettings(2e6)) as lost:
        pass
    vigil = reconnecting.Vigil(lost, others[0], lambda _: open_rx(others.pop(), RadioSettings(2e6)))
    assert vigil.returned.wait(60)
    with vigil.end() as back:
        assert back.serial == "0001"
    assert caplog.text.count("Another radio has taken its address") == 1


def test_a_pluto_on_usb_is_found_by_its_serial_number_at_its_new_address(emulator, monkeypatch):
    iio, plugged = library.load_iio(), {"usb:1.4.5": emulator.uris[0]}
    connect = iio.Context
    monkeypatch.setattr(
        Connection, "_connect", lambda self: library.load_adi().Pluto(connect(plugged[self.uri]))
    )
    monkeypatch.setattr(library, "plutos", lambda _: dict.fromkeys(plugged, "serial=emulated0001"))
    with open_rx("pluto:usb:1.4.5", TUNING) as lost:
        plugged["usb:1.9.5"] = plugged.pop("usb:1.4.5")
    vigil = reconnecting.Vigil(lost, "pluto:usb:1.4.5", lambda spec: open_rx(spec, TUNING))
    assert vigil.returned.wait(60)
    with vigil.end() as back:
        assert back.description.endswith("usb:1.9.5")

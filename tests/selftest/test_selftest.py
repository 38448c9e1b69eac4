"""`testbed selftest`, on emulated Plutos, on the HackRF and RTL-SDR pair, and on the simulator."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from devices import RadioSettings, SimulatedTx, open_rx
from devices.emulator import Emulator, Injection
from testbed.cli import main
from testbed.radio_filters import radio_filter
from testbed.selftest import link, listening
from testbed.selftest.tones import Comb, at_frequencies

SIM = "--rx sim:paced=0 --tx sim:"


@pytest.fixture
def selftest(capsys, monkeypatch):
    """Runs the command briefly. Returns its failures by name, and checks the exit status and the cures."""
    monkeypatch.setattr(listening, "SETTLE_S", 0.0)
    monkeypatch.setattr(listening, "LISTEN_S", 0.04)
    detunings = link._DETUNINGS

    def run(arguments, *, detuned=False, step_db=10.0):
        monkeypatch.setattr(link, "_DETUNINGS", detunings if detuned else ())
        monkeypatch.setattr(listening, "_STEP_DB", step_db)
        status = main(["selftest", "--frequency", "915MHz", "--duration", "0.2", *arguments.split()])
        run.out, run.err = capsys.readouterr()
        failures = dict(re.findall(r"^FAIL  (.*?): (.*)\n {6}\S", run.out, re.MULTILINE))
        assert (status, run.out.count("FAIL")) == (int(bool(failures)), len(failures))
        return failures

    return run


def on(emulator):
    return f"--tx pluto:{emulator.uris[0]} --rx pluto:{emulator.uris[1]}"


def measured(path):
    return {k: v for check in json.loads(path.read_text())["checks"] for k, v in check["measured"].items()}


def test_two_plutos_pass_and_the_transmitter_starts_at_its_least_power(
    emulator, selftest, tmp_path, monkeypatch
):
    gains, emit = [], SimulatedTx._emit
    monkeypatch.setattr(SimulatedTx, "_emit", lambda tx, e: gains.append(tx.settings.gain_db) or emit(tx, e))
    assert selftest(f"{on(emulator)} --save {tmp_path / 'result.json'}", detuned=True) == {}
    assert selftest.out.count("pass  ") == 13
    assert "--" not in selftest.err, "a search's advice names flags that this command lacks"
    assert list(dict.fromkeys(gains)) == [-89.75, -80, -70, -60, -50, -40, -30]
    assert emulator.radios[0].silent
    figures = measured(tmp_path / "result.json")
    assert figures["carrier_ppm"] == pytest.approx(-30, abs=0.2)
    assert (figures["noise_dbfs"], figures["rise_db"]) == pytest.approx((-45, 10), abs=0.5)


def test_the_clock_offset_is_measured_apart_from_the_carriers(selftest, tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "LISTEN_S", 0.2)
    assert selftest(f"{SIM}clock_ppm=37,carrier_ppm=-9 --tx-gain -40 --save {tmp_path / 'r.json'}") == {}
    figures = measured(tmp_path / "r.json")
    assert (figures["clock_ppm"], figures["carrier_ppm"]) == pytest.approx((37, -9), abs=2.5)


def test_a_hackrf_and_an_rtl_sdr_pass(bench, selftest, tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "SETTLE_S", 0.28)
    assert (
        selftest(
            f"--tx soapy:driver=hackrf --rx soapy:driver=rtlsdr --save {tmp_path / 'r.json'}", step_db=21
        )
        == {}
    )
    assert selftest.out.count("pass  ") == 13
    assert "--" not in selftest.err, "a search's advice names flags that this command lacks"
    assert measured(tmp_path / "r.json")["carrier_ppm"] == pytest.approx(10, abs=0.2)
    assert (bench.amp_was_on, bench.sending) == (0, 0)


@pytest.mark.parametrize(
    ("injection", "check", "cause"),
    [
        ("overflow@0.05+0.01", "sustained rate", "overflow"),
        ("mistune@0", "carrier offset", "wrong frequency: the signal arrives off by 400"),
        ("overload@0", "clipping", "are clipped"),
        ("dead@0", "detection", "the transmitter is dead"),
    ],
)
def test_an_injected_fault_is_named(adi, selftest, injection, check, cause):
    with Emulator(injections=[Injection.parse(injection)]) as emulator:
        radios = f"--rx pluto:{emulator.uris[1]}" if "over" in injection else on(emulator)
        failures = selftest(radios, detuned="mistune" in injection, step_db=25)
        assert not emulator.radios[0].transmitting
    assert cause in failures[check]
    assert set(failures) - {"noise level"} == {check}


@pytest.mark.parametrize(
    ("arguments", "check", "cause"),
    [
        (SIM + "offset_hz=1M", "carrier offset", "off by 1 MHz"),  # its edge looks like a signal on tune
        (SIM + "offset_hz=-1.7M", "carrier offset", "off by -1.7 MHz"),
        (SIM + "clock_ppm=500", "clock offset", "differ by +"),
        (SIM + " --tx-gain 0", "clipping of bursts", "at a transmit gain of 0 dB"),
        (SIM + "loss_db=44", "level follows gain", "too weak"),
        ("--rx sim:paced=0,noise_db=-200", "noise level", "never change"),
        ("--rx sim:paced=0,noise_db=-14", "noise level", "would be clipped"),
        ("--rx soapy:driver=loopback,serial=absent", "open receiver", "no such radio"),
        ("--rx soapy:driver=loopback,fail_at=50000", "connection", "STREAM_ERROR"),
    ],
)
def test_each_other_fault_is_named_alone(soapy, selftest, arguments, check, cause):
    failures = selftest(arguments, detuned=check == "carrier offset")
    assert list(failures) == [check]
    assert cause in failures[check]


def test_a_receiver_that_delivers_too_slowly_fails(selftest, monkeypatch):
    clock = iter(range(1000))
    monkeypatch.setattr("testbed.selftest.receiver.monotonic", lambda: 0.08 * next(clock))
    assert "arrive at 500 kS/s" in selftest("--rx sim:")["sustained rate"]


def test_a_stuck_gain_an_underrun_and_a_transmitter_that_goes_on_are_named(selftest, monkeypatch):
    monkeypatch.setattr(SimulatedTx, "_tuning", lambda tx: (915e6, 1.0))
    monkeypatch.setattr(SimulatedTx, "stop", lambda tx: None)
    monkeypatch.setattr(SimulatedTx, "underruns", 2)
    assert list(selftest(SIM)) == ["level follows gain", "underruns", "silence after stopping"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--rx sim: --tx pluto:ip:127.0.0.1:1", "--frequency"),
        ("--rx sim: --tx-gain -3", "needs a transmitter"),
        ("--rx sim: --frequency 915", "in hertz"),
        ("--rx sim: --duration 0", "above 0"),
        ("--rx air.h5", "not a radio"),
        (f"--rx sim: --save {__file__}", "already exists"),
    ],
)
def test_a_wrong_command_line_is_refused_before_anything_is_tested(capsys, arguments, message):
    assert main(["selftest", *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, message in err) == ("", True)


FOLDING = "--radio-compression 4 --rate 4M --profile paper"


def test_a_pluto_folds_as_modelled_and_the_receiver_takes_the_measured_response(emulator, selftest, tmp_path):
    path = tmp_path / "r.json"
    assert selftest(f"{on(emulator)} {FOLDING} --save {path}", step_db=40) == {}
    assert "the first tap acts first" in selftest.out
    assert measured(path)["misfit_db"] < -30
    assert emulator.radios[0].silent and emulator.radios[1].attributes.filters.rx.is_stock
    filter = radio_filter(path, 4, None, 4e6)
    with open_rx(f"pluto:{emulator.uris[1]}", RadioSettings(4e6, compression=4, filter=filter)) as rx:
        assert np.array_equal(rx.sampler.kernels[::-1, 0].conj(), filter.measured)


@pytest.mark.parametrize(
    ("injection", "failing", "cause"),
    [
        ("reversed-taps", {"direction of the taps"}, "reverses the taps"),
        ("ignored-taps", {"direction of the taps", "response"}, "ignores the taps"),
    ],
)
def test_a_radio_that_mistreats_lopsided_taps_is_named(adi, selftest, tmp_path, injection, failing, cause):
    (tmp_path / "taps.txt").write_text("1 0.7 0.2 -0.3")
    with Emulator(injections=[Injection(injection)]) as emulator:
        failures = selftest(f"{on(emulator)} {FOLDING} --radio-filter {tmp_path / 'taps.txt'}", step_db=60)
    assert set(failures) == failing
    assert all(cause in detail for detail in failures.values())


def test_the_tones_measure_a_response_that_the_model_lacks_despite_the_clocks():
    comb, rng, model = Comb(4), np.random.default_rng(0), np.hanning(5)[1:-1]
    true = np.convolve(model, [1, 0.3j, -0.2])
    times = 4 * np.arange(1 << 16) * (1 + 40e-6) + 123.4
    spectrum = np.fft.fft(comb.cycle()[:1024])[np.rint(comb.frequencies * 1024).astype(int)]
    arriving = comb.frequencies + 0.0071
    output = np.exp(2j * np.pi * np.outer(times, arriving)) @ (spectrum * at_frequencies(true, arriving))
    noise = rng.standard_normal(2 * len(output)).view(complex)
    response = comb.measure(output + noise)
    assert response.offset == pytest.approx(0.0071, abs=3e-5)
    assert response.misfit(at_frequencies(model, arriving)) > 0.03
    fitted = replace(response, values=at_frequencies(response.corrected(model), arriving))
    assert fitted.misfit(at_frequencies(true, arriving)) < 1e-3
    assert comb.measure(noise) is None

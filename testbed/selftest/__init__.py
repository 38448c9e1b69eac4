"""What `testbed selftest` does: the checks to run on the day that a radio arrives."""

from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace

from captures import InputError
from devices import Air, DeviceError, RadioSettings, open_rx, open_tx, split_spec
from testbed.selftest.folding import check_folding
from testbed.selftest.link import check_link
from testbed.selftest.receiver import check_read_back, check_stream
from testbed.selftest.result import Check, failed, passed, skipped

__all__ = ["Check", "run_checks"]


def run_checks(
    rx_spec: str, tx_spec: str | None, settings: RadioSettings, tx_gain_db: float | None, duration_s: float
) -> Generator[Check, None, None]:
    """Yield each result as soon as it is known. Closing the iterator silences the transmitter.

    `settings` holds the receiver's gain, and `tx_gain_db` is the most that the transmitter is raised to.
    A radio that fails is a failed check, but a wrong argument raises InputError.
    """
    if split_spec(rx_spec)[0] is None:
        raise InputError(f"'{rx_spec}' is not a radio. `testbed devices` lists those that can be tested.")
    air, tx = Air(settings.sample_rate_hz), None  # only simulated radios use the air
    with ExitStack() as radios:
        if tx_spec:  # first, so that it is silent while the receiver's noise is measured
            try:
                tx = radios.enter_context(open_tx(tx_spec, replace(settings, gain_db=tx_gain_db), air=air))
                yield passed("open transmitter", tx.description)
            except DeviceError as error:
                yield failed("open transmitter", str(error), "`testbed doctor` checks the libraries.")
        try:
            rx = radios.enter_context(open_rx(rx_spec, settings, air=air))
        except DeviceError as error:
            yield failed("open receiver", str(error), "`testbed doctor` checks the libraries.")
            return
        yield passed("open receiver", rx.description)
        try:
            yield check_read_back(rx, settings)
            yield from check_stream(rx, duration_s)
            if tx and settings.compression > 1:
                yield from check_folding(
                    rx, tx, lambda other: open_rx(rx_spec, replace(settings, filter=other), air=air)
                )
            elif tx:
                yield from check_link(rx, tx)
            elif settings.compression > 1:
                yield skipped("response", "measuring it takes tones from a second radio, named with `tx`")
        except DeviceError as error:
            yield failed("connection", str(error), "Try another cable or socket, and no hub.")

"""The preambles of radio standards, as IQ samples at a rate of their own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from testbed.signals.sequences import signs, zadoff_chu

IQ = NDArray[np.complex128]


@dataclass(frozen=True)
class Standard:
    samples: Callable[[], IQ]
    sample_rate_hz: float  # of `samples`
    bandwidth_hz: float  # the lowest sample rate that holds the signal


def _ofdm_symbol(subcarriers: np.ndarray, values: np.ndarray, size: int) -> IQ:
    """x[n] = sum over k of values[k] exp(j 2 pi subcarriers[k] n / size), for n from 0 to size - 1."""
    return np.exp(2j * np.pi * np.outer(np.arange(size), subcarriers) / size) @ values


def _both_sides(count: int) -> np.ndarray:
    """The subcarriers from -count to count. The one at the carrier itself is left empty."""
    return np.r_[-count:0, 1 : count + 1]


def wifi_training() -> IQ:
    """IEEE 802.11, the OFDM PHY: the long training field, two symbols of 64 samples behind a prefix of 32.

    It begins 8 microseconds into a packet. The short field before it is left out, because receivers spend
    that one on their gain control, and recorders with a squelch cut it off.
    """
    long = _ofdm_symbol(
        _both_sides(26), signs("++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++"), 64
    )
    return np.concatenate([long[32:], long, long])


def lte_primary_sync(root: int) -> IQ:
    """3GPP TS 36.211, 6.11.1: a Zadoff-Chu sequence of length 63 on the subcarriers around the carrier.

    Its middle element would fall on the carrier and is not sent. The cyclic prefix is left out, because
    its length differs from cell to cell.
    """
    return _ofdm_symbol(_both_sides(31), np.delete(zadoff_chu(root, 63), 31), 128)


def ieee802154_header() -> IQ:
    """IEEE 802.15.4, the 2.4 GHz O-QPSK PHY: eight zero symbols, then the delimiter 0xA7 as symbols 7 and 10.

    Even chips go on I and odd chips on Q, each as half a sine that lasts two chips. Four samples a chip.
    """
    zero = signs("++-++--+++----++-+-+--+---+-+++-")
    # Symbol k is symbol 0 delayed cyclically by 4 k chips. From symbol 8 on, the odd chips are inverted too.
    symbols = [np.roll(zero, 4 * k) * np.resize([1, 1 if k < 8 else -1], 32) for k in (*[0] * 8, 7, 10)]
    impulses = np.zeros(4 * 320, complex)
    impulses[::4] = np.concatenate(symbols) * np.resize([1, 1j], 320)
    return np.convolve(impulses, np.sin(np.pi * np.arange(8) / 8))[: 4 * 321]


STANDARDS = {
    "wifi": Standard(wifi_training, 20e6, 53 * 312.5e3),
    **{
        f"lte-pss-{identity}": Standard(partial(lte_primary_sync, root), 1.92e6, 63 * 15e3)
        for identity, root in enumerate((25, 29, 34))
    },
    "ieee802154": Standard(ieee802154_header, 8e6, 2e6),
}

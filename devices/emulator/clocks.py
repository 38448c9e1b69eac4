"""The clocks of an emulated AD936x, chosen as its driver in Linux chooses them."""

import math
from typing import NamedTuple

# What the three fixed stages may divide by, from the converter on, in the order that they are tried.
_STAGES = ((3, 2, 2), (2, 2, 2), (3, 1, 2), (2, 2, 1), (3, 1, 1), (2, 1, 1), (1, 1, 1))
_LEAST_ADC_HZ, _MOST_DAC_HZ = 25_000_000, 320_000_000


class PathRates(NamedTuple):
    """The clocks of one side in hertz. `at_taps` is that of the programmable filter, on its faster side."""

    pll: int
    converter: int
    after_third: int
    after_second: int
    at_taps: int
    sample: int


_MOST = PathRates(1_430_000_000, 640_000_000, 320_000_000, 245_760_000, 122_880_000, 61_440_000)


def path_rates(rate_hz: int, rx_ratio: int, tx_ratio: int, highest_osr: bool) -> tuple[PathRates, PathRates]:
    """Of the receiver and the transmitter, given the programmable filters' ratios. ValueError if none fit."""
    from_first = highest_osr or 8 * rx_ratio * rate_hz < _LEAST_ADC_HZ
    by_product = {math.prod(stages): stages for stages in _STAGES}
    for stages in _STAGES if from_first else _STAGES[1:]:
        adc_hz = rate_hz * rx_ratio * math.prod(stages)
        dac_hz = adc_hz if adc_hz <= _MOST_DAC_HZ else adc_hz // 2
        if not _LEAST_ADC_HZ <= adc_hz <= _MOST.converter or dac_hz % (rate_hz * tx_ratio):
            continue
        if tx_stages := by_product.get(dac_hz // (rate_hz * tx_ratio)):
            pll_hz = max(adc_hz << shift for shift in range(1, 7) if adc_hz << shift <= _MOST.pll)
            return _side(pll_hz, adc_hz, stages, rate_hz), _side(pll_hz, dac_hz, tx_stages, rate_hz)
    raise ValueError("no dividers give that rate")


def checked(rates: PathRates) -> PathRates:
    if not all(0 < rate <= most for rate, most in zip(rates, _MOST, strict=True)):
        raise ValueError("a stage cannot run at that rate")
    return rates


def _side(pll_hz: int, converter_hz: int, stages: tuple[int, int, int], rate_hz: int) -> PathRates:
    third, second, first = (converter_hz // math.prod(stages[: k + 1]) for k in range(3))
    return checked(PathRates(pll_hz, converter_hz, third, second, first, rate_hz))

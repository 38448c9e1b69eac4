"""All that is peculiar to one vendor's SoapySDR module. Each entry was read in its source, or tried."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Vendor:
    """The defaults describe a module that behaves as SoapySDR's interface says."""

    # The module's overall gain is unsafe or means something else, so the stages are set one by one.
    gain_by_stage: bool = False
    amplifiers: tuple[str, ...] = ()  # stages that stay off unless the user names them
    reductions: tuple[str, ...] = ()  # stages where a greater value gives less gain
    switches: tuple[str, ...] = ()  # stages whose value is not in decibels; left alone unless named
    rx_steps_db: Mapping[str, float] = field(default_factory=dict)  # the hardware rounds down to these
    rx_default_share: float = 0.5  # where in its range the default receive gain lies
    # It reads back whatever it was given, so nothing but its listed limits can catch a wrong value.
    echoes_settings: bool = False
    rounds_bandwidth_up: bool = False  # to the next that it lists, while it reports what it was asked
    # The models whose converter runs at the sample rate, behind an analog filter that may be set wider.
    undersamplers: tuple[str, ...] = ()
    needs_timed_start: bool = False  # several channels start together only at a stated time
    false_timestamps: bool = False
    calibrates_at_start: bool = False  # starting to transmit calibrates, which needs the working gain
    underruns_at_start: bool = False  # it begins to send before it has samples, and reports that


_VENDORS = {
    "bladerf": Vendor(undersamplers=("bladerf1",)),  # the 2.0 has an AD9361, which filters digitally
    # Its overall gain turns on the amplifier above 51 dB, and an input of -5 dBm then destroys it.
    # The default gain is the module's own: 16 dB each on LNA and VGA.
    "hackrf": Vendor(
        gain_by_stage=True,
        amplifiers=("AMP",),
        rx_steps_db={"LNA": 8, "VGA": 2},
        rx_default_share=32 / 102,
        echoes_settings=True,
        rounds_bandwidth_up=True,
        undersamplers=("HackRF One",),  # a HackRF Pro decimates in its FPGA
        underruns_at_start=True,
    ),
    "lime": Vendor(calibrates_at_start=True, underruns_at_start=True),
    # The radio has no timestamps. Those of version 0.3.3 count bytes, so each transfer seems to follow a gap.
    "rtlsdr": Vendor(echoes_settings=True, false_timestamps=True),
    "sdrplay": Vendor(gain_by_stage=True, reductions=("IFGR",), switches=("RFGR",), rx_steps_db={"IFGR": 1}),
    "uhd": Vendor(needs_timed_start=True),
}


def vendor_of(driver: str) -> Vendor:
    return _VENDORS.get(driver, Vendor())

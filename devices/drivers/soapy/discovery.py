"""Finding SoapySDR's radios, one driver at a time so that the network is searched only on request."""

from captures.support.system import advice
from devices.discovery import Diagnosis, FoundDevice, LibraryError
from devices.drivers.soapy import library

_ON_NETWORK = {"remote", "netsdr", "rfspace", "redpitaya", "iris", "rtltcp", "spyserver", "afedri", "hpsdr"}
_USB_ONLY = {"uhd": ",type=b200"}  # drivers that search both, and what keeps them to USB
_LEFT_OUT = {"plutosdr", "audio"}  # Plutos are listed under pluto:, and sound cards are not radios
_IDENTIFYING = ("serial", "addr", "remote", "remote:driver")


def find(network: bool) -> list[FoundDevice]:
    found = []
    for driver, error in library.drivers().items():
        if error or driver in _LEFT_OUT or (driver in _ON_NETWORK and not network):
            continue
        for radio in library.radios(f"driver={driver}{'' if network else _USB_ONLY.get(driver, '')}"):
            keys = "".join(f",{key}={radio[key]}" for key in _IDENTIFYING if radio.get(key))
            found.append(FoundDevice(f"soapy:driver={driver}{keys}", radio.get("label", driver)))
    return found


def diagnose() -> list[Diagnosis]:
    try:
        version, drivers = library.text(library.load().SoapySDR_getLibVersion()), library.drivers()
    except LibraryError as error:
        return [error.finding]
    working = ", ".join(name for name, error in drivers.items() if not error)
    install = advice("SoapySDR module")
    rebuild = "Install the module that was built for this version of SoapySDR."
    return [
        Diagnosis("SoapySDR", True, f"version {version}"),
        Diagnosis(
            "SoapySDR modules", bool(working), working or "none is installed", "" if working else install
        ),
        *(
            Diagnosis(f"SoapySDR module {name}", False, error, rebuild)
            for name, error in drivers.items()
            if error
        ),
    ]

"""The share of one core that the simulator, the emulator and the Pluto driver take at 2 MS/s, and folding."""

import multiprocessing
import time

import numpy as np

from devices import Air, RadioSettings, RayleighChannel, SimulatedRx, SimulatedTx, open_rx, open_tx
from devices.emulator import Emulator
from testbed.radio_filters import radio_filter
from testbed.signals import load_profile

SECONDS = 4
CYCLE = np.r_[0.5 * np.hanning(534), np.zeros(20000 - 534)]


def share(rx):
    began = time.process_time()
    while rx.read().stop < SECONDS * rx.settings.sample_rate_hz:
        pass
    return (time.process_time() - began) / SECONDS


def paper_scene():
    """Ten transmitters, of which four are heard in each cycle, over two fading paths each."""
    air = Air(paced=False)
    for user in range(10):
        fading = RayleighChannel(max_doppler_hz=2500, seed=user)
        tx = SimulatedTx(
            air, channel=lambda cycle, u=user, f=fading: f(cycle) if (cycle + u) % 10 < 4 else ()
        )
        tx.transmit(CYCLE)
    return share(SimulatedRx(air))


def drive(uris, settings):
    with open_tx("pluto:" + uris[0], settings) as tx, open_rx("pluto:" + uris[1], settings) as rx:
        tx.transmit(np.pad(CYCLE, (0, round(settings.sample_rate_hz / 100) - len(CYCLE))))
        return share(rx)


if __name__ == "__main__":
    print(f"simulator, the paper's scene  {paper_scene():.1%}")
    kl = radio_filter("kl", 4, load_profile("paper-wide"), 20e6)
    with multiprocessing.get_context("spawn").Pool(1) as pool, Emulator(ppm=30) as emulator:
        for settings in (RadioSettings(2e6, 2.4e9), RadioSettings(20e6, 2.4e9, compression=4, filter=kl)):
            print(f"At {settings.sample_rate_hz / 1e6:g} MS/s, N = {settings.compression}")
            before = time.process_time()
            print(f"Pluto driver                  {pool.apply(drive, [emulator.uris, settings]):.1%}")
            print(f"emulator, two radios          {(time.process_time() - before) / SECONDS:.1%}")

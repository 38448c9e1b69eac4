"""What a session's transmitters should be doing, until they are. A wish can be taken back until then."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from devices import DeviceError, RadioSettings, TxDevice, open_tx
from testbed.results.events import EventKind
from testbed.runtime.changes import pending
from testbed.runtime.health import Pending
from testbed.runtime.reconnecting import Vigil
from testbed.runtime.setup import Setup, Transmit
from testbed.runtime.transmitters import Transmitters, check_transmit
from testbed.signals import Profile

log = logging.getLogger("testbed")

_CHECK_S = 0.5  # how often transmitters are asked whether they are still there


@dataclass(eq=False)
class Wish:
    wanted: tuple[Transmit, ...]
    shown: Pending | None = None  # while it waits to switch something on

    @property
    def devices(self) -> list[str]:
        """Those that are to be on."""
        return [transmit.device for transmit in self.wanted if transmit.on]


@dataclass
class _Absentee:
    vigil: Vigil[TxDevice]
    resume: Pending | None  # None if it is to stay silent when it returns
    transmit: Transmit


class TransmitSwitch:
    """Any thread may `wish` and `cancel`. Only the latest wish switches anything on."""

    def __init__(self, setup: Setup, stopping: Callable[[], bool]) -> None:
        self.transmitters = Transmitters()
        self._setup, self._stopping = setup, stopping
        self._latest: Wish | None = None
        self._absent: dict[int, _Absentee] = {}  # by their place among the transmitters
        self._checked = time.monotonic()

    @property
    def pending(self) -> list[Pending]:
        shown = [wish.shown] if (wish := self._latest) else []
        shown += [absentee.resume for absentee in self._absent.copy().values()]
        return [one for one in shown if one]

    def wish(self, wanted: Sequence[Transmit]) -> Wish:
        self.cancel()
        self._latest = wish = Wish(tuple(wanted))
        if wish.devices:
            wish.shown = pending("transmit", f"Waiting to transmit with {' and '.join(wish.devices)}.")
        return wish

    def cancel(self) -> None:
        """Nothing that is waiting will go on the air. What a wish switches off is still switched off."""
        self._latest = None
        for absentee in self._absent.copy().values():
            absentee.resume = None

    def grant(self, wish: Wish, profile: Profile, tuning: RadioSettings) -> None:
        def still_wanted() -> bool:
            return self._latest is wish and not self._stopping()

        try:
            check_transmit(wish.wanted, self._setup.rx, profile, tuning)
            if wish.shown and still_wanted():  # they are opened afresh
                self._give_up_waiting()
            self.transmitters.apply(wish.wanted, profile, tuning, still_wanted)
        finally:
            wish.shown = None

    def silence(self, wish: Wish) -> None:
        """Any thread may call this for a wish that leaves nothing on. `grant` must still follow."""
        with suppress(DeviceError):
            self.transmitters.silence(lambda: self._latest in (wish, None))

    def watch(
        self, profile: Profile, tuning: RadioSettings, note: Callable[[EventKind, str], object]
    ) -> None:
        """Call it every so often. Unless lost radios are waited for, it raises the error of one."""
        if time.monotonic() - self._checked < _CHECK_S or self._stopping():
            return
        if self._setup.reconnect:
            for place, transmit, radio, error in self.transmitters.drop_lost():
                note("transmitter lost", self._wait_for(place, transmit, radio, tuning, error))
            for place in [place for place, one in self._absent.items() if one.vigil.returned.is_set()]:
                note("transmitter back", self._take_back(place, profile, tuning))
        else:
            self.transmitters.check()
        self._checked = time.monotonic()

    def close(self) -> None:
        try:
            self.cancel()
            self.transmitters.close()
        finally:
            self._give_up_waiting()

    def _wait_for(
        self, place: int, transmit: Transmit, radio: TxDevice, tuning: RadioSettings, error: DeviceError
    ) -> str:
        resumes = (
            self._setup.resume_tx and self._latest is not None and transmit.device in self._latest.devices
        )
        resume = pending("transmit", f"Waiting to transmit again when {transmit.device} is back.")
        reopen = partial(open_tx, settings=replace(tuning, gain_db=transmit.gain_db))
        self._absent[place] = _Absentee(
            Vigil(radio, transmit.device, reopen), resume if resumes else None, transmit
        )
        then = "it will transmit again" if resumes else "it will stay silent, since `resume_tx` was not given"
        log.warning(f"{error} When the transmitter comes back, {then}.")
        return f"The transmitter was lost: {radio.description}."

    def _take_back(self, place: int, profile: Profile, tuning: RadioSettings) -> str:
        absentee = self._absent[place]
        radio = absentee.vigil.end()
        assert radio, "it has returned"
        sending = self.transmitters.take_back(
            place,
            absentee.transmit,
            absentee.vigil.description,
            radio,
            profile,
            tuning,
            lambda: absentee.resume is not None and not self._stopping(),
        )
        del self._absent[place]
        text = (
            f"The transmitter is back, and {'sending again' if sending else 'silent'}: {radio.description}."
        )
        log.warning(text)
        return text

    def _give_up_waiting(self) -> None:
        while self._absent:
            if radio := self._absent.popitem()[1].vigil.end():
                radio.close()

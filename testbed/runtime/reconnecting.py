"""Waiting for a lost radio to come back."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

from captures.support.errors import InputError
from devices import DeviceError
from devices.base import Device

Radio = TypeVar("Radio", bound=Device)

RETRY_S = 0.25
_PATIENT = 20  # times as long after finding another radio, since opening that disturbs it


class Vigil(Generic[Radio]):
    """Tries to open a lost radio again and again, on a thread of its own, since one try can take seconds.

    Another radio that has taken its address is closed again, and the waiting goes on.
    """

    def __init__(self, lost: Radio, spec: str, open_radio: Callable[[str], Radio]) -> None:
        self.returned = threading.Event()
        self._serial, self.description = lost.serial, lost.description
        self._reopen = partial(open_radio, lost.spec_after_replug or spec)
        self._radio: Radio | None = None
        self._over, self._lock = threading.Event(), threading.Lock()
        threading.Thread(target=self._keep_trying, name="reconnect", daemon=True).start()

    def end(self) -> Radio | None:
        """Stop trying. If the radio has returned, it is open, and the caller's to close."""
        with self._lock:
            self._over.set()
            radio, self._radio = self._radio, None
            return radio

    def _keep_trying(self) -> None:
        said: set[str] = set()
        obstacle = ""
        while not self._over.wait(RETRY_S * (_PATIENT if obstacle else 1)):
            obstacle = ""
            try:
                radio = self._reopen()
            except DeviceError:
                continue
            except InputError as error:  # something answers, and refuses the settings
                obstacle = str(error)
            else:
                if radio.serial == self._serial and self._hand_over(radio):
                    return
                radio.close()
                obstacle = f"Another radio has taken its address: {radio.description}."
            if obstacle not in said and not self._over.is_set():
                said.add(obstacle)
                logging.getLogger("testbed").warning(f"Still waiting for {self.description}. {obstacle}")

    def _hand_over(self, radio: Radio) -> bool:
        with self._lock:
            if not self._over.is_set():
                self._radio = radio
                self.returned.set()
            return self.returned.is_set()

"""One gain in decibels, from a module's overall gain or from its stages."""

import math
from collections.abc import Callable
from ctypes import c_size_t
from dataclasses import dataclass
from typing import Any

from captures.support.errors import InputError
from captures.support.units import parse_quantity
from devices.drivers.soapy import library
from devices.drivers.soapy.vendors import Vendor
from devices.limits import Range
from devices.options import suggestion


@dataclass(frozen=True)
class _Stage:
    """One amplifier in the chain. `low` and `high` are in the module's own numbers."""

    name: str
    low: float
    high: float
    is_reduction: bool
    step_db: float

    @property
    def least_db(self) -> float:
        return 0.0 if self.is_reduction else self.low

    @property
    def span_db(self) -> float:
        return self.high - self.low

    def converted(self, value: float) -> float:
        """From the module's number to a gain, and also back: a reduction counts down from its greatest."""
        return self.high - value if self.is_reduction else value

    def rounded_down(self, gain_db: float) -> float:
        return math.floor(gain_db / self.step_db) * self.step_db if self.step_db else gain_db


class Gain:
    """The gain of one channel, which is the sum of its stages.

    A stage that `options` names, as in LNA=24, keeps that value, and the other stages make up the rest.
    `ask(function, *arguments)` calls SoapySDR for this channel.
    """

    def __init__(
        self, ask: Callable[..., Any], vendor: Vendor, options: dict[str, str], *, receiving: bool
    ) -> None:
        self._ask, self._vendor, self._receiving = ask, vendor, receiving
        count = c_size_t()
        names = library.take_texts(ask("listGains", count), count.value)
        stages = {name.upper(): self._stage(name) for name in names}
        self._named = _named_stages(stages, options)
        self._by_stage = bool(stages and vendor.gain_by_stage) or bool(self._named)
        self._counted = [stage for stage in stages.values() if stage.name not in vendor.switches]
        self._off = [s for s in self._counted if s.name in vendor.amplifiers and s not in self._named]
        self._free = [s for s in self._counted if s not in self._named and s not in self._off]
        overall = ask("getGainRange")
        self.top_db: float = overall.maximum  # with every amplifier on
        self.range_db: Range = (overall.minimum, overall.maximum)
        self.least_db = self.range_db[0]  # with even the named stages turned down
        if self._by_stage:
            self.least_db = sum(stage.least_db for stage in self._counted)
            low = sum(s.converted(self._named[s]) if s in self._named else s.least_db for s in self._counted)
            self.range_db = (low, low + sum(stage.span_db for stage in self._free))

    @property
    def amplifier_hint(self) -> str:
        """How to reach beyond `range_db`, if that can be done."""
        return "".join(f" For more, turn on its amplifier with {s.name}={s.high:g}." for s in self._off)

    def set(self, gain_db: float) -> None:
        if self._receiving and self._ask("hasGainMode"):
            self._ask("setGainMode", False)  # automatic gain clips the start of every burst
        if not self._by_stage:
            self._ask("setGain", gain_db)
            return
        for stage in self._off:
            self._set_stage(stage, stage.low)
        for stage, value in self._named.items():
            self._set_stage(stage, value)
        # Each free stage takes its share of what remains, in proportion to its span.
        remaining_db, spans_db = gain_db - self.range_db[0], sum(stage.span_db for stage in self._free)
        for stage in self._free:
            share_db = remaining_db * stage.span_db / spans_db if spans_db else 0.0
            to_nearest = stage.step_db / 2 if stage is not self._free[-1] else 0.0
            share_db = min(max(stage.rounded_down(share_db + to_nearest), 0.0), stage.span_db)
            self._set_stage(stage, stage.converted(stage.least_db + share_db))
            remaining_db, spans_db = remaining_db - share_db, spans_db - stage.span_db

    def set_least(self) -> None:
        if not self._by_stage:
            self._ask("setGain", self.least_db)
            return
        for stage in self._counted:
            self._set_stage(stage, stage.converted(stage.least_db))

    def read_db(self) -> float:
        if not self._by_stage:
            return float(self._ask("getGain"))
        return sum(s.converted(self._ask("getGainElement", s.name.encode())) for s in self._counted)

    def _set_stage(self, stage: _Stage, value: float) -> None:
        self._ask("setGainElement", stage.name.encode(), value)

    def _stage(self, name: str) -> _Stage:
        listed = self._ask("getGainElementRange", name.encode())
        step_db = self._vendor.rx_steps_db.get(name, 0.0) if self._receiving else 0.0
        if name in self._vendor.amplifiers:  # either on or off
            step_db = listed.maximum
        return _Stage(name, listed.minimum, listed.maximum, name in self._vendor.reductions, step_db)


def _named_stages(stages: dict[str, _Stage], options: dict[str, str]) -> dict[_Stage, float]:
    """A key in capitals must be a stage. Any other that is none is meant for the module."""
    named = {}
    for key, text in options.items():
        if stage := stages.get(key.upper()):
            value = named[stage] = parse_quantity(text, "dB")
            if not stage.low <= value <= stage.high or stage.rounded_down(value) != value:
                steps = f", in steps of {stage.step_db:g}" if stage.step_db else ""
                raise InputError(
                    f"{key}={text} is out of range. Choose from {stage.low:g} to {stage.high:g}{steps}."
                )
        elif key.isupper():
            cure = suggestion(key, stages) if stages else "It has none; use the overall gain."
            raise InputError(f"This radio has no gain stage {key}. {cure}")
    return named

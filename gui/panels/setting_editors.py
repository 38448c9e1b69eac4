"""A field or a drop-down for any setting of the search, made from its one declaration."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gui.panels.fields import Field
from gui.panels.function_choice import FunctionChoice
from gui.wording import in_window_terms
from testbed import own_code
from testbed.settings import Setting, SettingError

_STEPS = {"channels": 10, "compression": 1, "periods": 1, "max_doppler_hz": 500}
_LEAST_CHANNELS = 4  # that C-SA takes. The flag allows fewer, for searches in which no receiver uses it
_SWITCH = ("no", "yes")


class SettingField(Field):
    def __init__(self, setting: Setting) -> None:
        tip, step = in_window_terms(setting.described), _STEPS.get(setting.name, 0)
        super().__init__(setting.label, tip, "automatic", setting.unit, step)
        self.setting = replace(setting, low=_LEAST_CHANNELS) if setting.name == "channels" else setting
        if setting.default:
            self.show_default(setting.default)

    def value(self) -> Any:
        try:
            return self.setting.read(self.text().strip() or None)
        except SettingError as error:
            self.refusal(error.message)
            raise

    def show_value(self, value: Any) -> None:
        if isinstance(value, tuple | str):
            self.show_text(value if isinstance(value, str) else ", ".join(value))
        else:
            self.show_number(None if value == self.setting.default else value)


class SettingChoice(FunctionChoice):
    def __init__(self, setting: Setting, own: bool) -> None:
        texts: Sequence[str] = _SWITCH if setting.kind == "switch" else setting.choices
        self._default = None if own else setting.default
        texts = ("automatic", *texts) if self._default is None else texts
        role = setting.name if setting.takes_function else None
        super().__init__(setting.label, in_window_terms(setting.described), texts, role)
        self.setting = setting

    def value(self) -> Any:
        return bool(self.text()) if self.setting.kind == "switch" else self.setting.check(self.text() or None)

    def show_value(self, value: Any) -> None:
        text = own_code.name_of(value) if callable(value) else _SWITCH[1] if value is True else value
        self.show_text("" if value == self._default else text)


SettingEditor = SettingField | SettingChoice


def editor_for(setting: Setting, own: bool = False) -> SettingEditor:
    """A receiver's `own` setting can also be left to the general one."""
    return SettingChoice(setting, own) if setting.kind in ("choice", "switch") else SettingField(setting)

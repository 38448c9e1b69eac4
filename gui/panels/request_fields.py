"""A field for any setting of a `Request`, made from its one declaration."""

from typing import Any

from gui.panels.fields import Field, Section, Switch
from gui.wording import in_window_terms, label_of
from testbed.runtime.request import DECLARED, Request


class RequestField(Field):
    def __init__(self, keyword: str, empty: str = "", step: float = 0.0, tip: str = "") -> None:
        self._declared, self._default = DECLARED[keyword], getattr(Request, keyword)
        unit = "S/s" if keyword == "sample_rate_hz" else self._declared.unit or ""
        name = label_of(keyword).rpartition("> ")[2]  # it stands in that section
        super().__init__(name, tip or in_window_terms(self._declared.help), empty, unit, step)

    def value(self) -> Any:
        if not (text := self.text().strip()):
            return self._default
        if self._declared.unit is not None:
            return self.number()
        if self._declared.parse is int:
            return self.whole_number()
        try:
            return self._declared.parse(text)
        except ValueError as error:
            raise self.refusal(str(error)) from None

    def show_value(self, value: Any) -> None:
        if value is None or value == self._default:
            self.show_text("")
        elif isinstance(value, int | float):
            self.show_number(value)
        elif isinstance(value, tuple):  # of channels, where a lone number would be a count
            self.show_text(",".join(map(str, value)) + "," * (len(value) == 1))
        else:
            self.show_text(str(value))


class RequestSwitch(Switch):
    def __init__(self, keyword: str) -> None:
        super().__init__(label_of(keyword), in_window_terms(DECLARED[keyword].help))

    def value(self) -> bool:
        return self.isChecked()

    def show_value(self, value: bool) -> None:
        self.setChecked(value)


class RequestSection(Section):
    """Each `add_setting` is a row, whose value goes into the request under that keyword."""

    def __init__(self, title: str, more: str = "") -> None:
        super().__init__(title, more)
        self.settings: dict[str, RequestField | RequestSwitch] = {}

    def add_setting(
        self,
        keyword: str,
        empty: str = "",
        step: float = 0.0,
        rare: bool = False,
        tip: str = "",
        remembered_as: str = "",  # by default, its label
    ) -> RequestField:
        field = self.settings[keyword] = RequestField(keyword, empty, step, tip)
        self.add_editor(remembered_as or field.name, field, field.name, rare=rare)
        return field

    def add_switch(self, keyword: str) -> RequestSwitch:
        switch = self.settings[keyword] = RequestSwitch(keyword)
        self.add_editor(label_of(keyword), switch, rare=True)
        return switch

    def values(self) -> dict[str, Any]:
        return {keyword: editor.value() for keyword, editor in self.settings.items()}

    def show_request(self, request: Request) -> None:
        for keyword, editor in self.settings.items():
            editor.show_value(getattr(request, keyword))
        self.show_rare()

"""The form in which a profile is designed: a family of sequences, with its correlations beside it."""

import numpy as np
from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QDialog, QFormLayout, QGridLayout, QHBoxLayout, QPushButton, QWidget

from captures import InputError
from captures.support.units import parse_quantity
from gui import theme, wording
from gui.model.profile_design import (
    FAMILIES,
    MODULATIONS,
    SATELLITES,
    SYNC_WORDS,
    ProfileDesign,
    correlations_of,
)
from gui.panels.fields import Field, Switch
from gui.plots.base import Plot
from gui.plots.layers import Polyline
from gui.widgets import Pane, choice, label, paragraph, plain_tip
from gui.wording import in_window_terms
from testbed.signals import Profile

_FLOOR_DB = -45.0
_MOST_POINTS = 1500
_SAMPLES_A_BIT = 4  # of frequency-shift keying, whose band is wider than its bit rate
_USUAL_CHIPS = 255  # a new family starts at the size nearest to the paper's


class _CorrelationPlot(Plot):
    def __init__(self, title: str, tip: str, colour: str) -> None:
        super().__init__("Lag (chips)", "dB under the peak")
        self.panel = Pane(title, tip, self)
        self.curve = Polyline(self.view, colour, title)
        self.showGrid(False, True, 0.25)
        self.setMinimumSize(260, 110)

    def draw(self, lags: np.ndarray, levels_db: np.ndarray | None, caption: str) -> None:
        self.panel.caption.show_text(caption, theme.TEXT)
        self.panel.explain("A lone user has nobody to be confused with." if levels_db is None else "")
        if levels_db is not None:
            firsts = np.arange(0, len(lags), len(lags) // _MOST_POINTS + 1)
            self.curve.show_values(
                lags[firsts], np.maximum(np.maximum.reduceat(levels_db, firsts), _FLOOR_DB)
            )
            self.show_range((lags[0], lags[-1]), (_FLOOR_DB, 3))


class ProfileEditor(QDialog):
    figure_wanted = pyqtSignal()
    save_wanted = pyqtSignal(Profile)
    use_wanted = pyqtSignal(Profile, bool)  # and whether to transmit it

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Design a profile")
        self.profile: Profile | None = None
        self._can_transmit = False
        self.family = choice(
            "Gold and Zadoff-Chu codes have low cross-correlations by design. Barker has one user."
        )
        self.family.addItems(FAMILIES)
        self.sizes, self._size_label = choice("A longer preamble is found at a lower SNR."), label()
        self.name = Field("Name", "What the profile is called.", "custom")
        self.users = Field("Users", "How many preambles it has.", "4", step=1)
        self.chip_rate = Field("Chip rate", "Chips a second.", "1 MHz", "Hz")
        self.rate = Field("Sample rate", "What the radio is set to.", "twice the chip rate", "S/s")
        self.repeat = Field("Repeat", "The time from one burst to the next. 0 is back to back.", "10 ms", "s")
        self.words = Field("Sync words", "In hexadecimal, four bits a digit. A comma begins another user.")
        self.words.setPlaceholderText("such as AAAA 2DD4")
        self.lsb_first = Switch("LSB first", "Send each word from its least significant bit.")
        self.modulation = choice("A pulse for each chip, or frequency-shift keying with a continuous phase.")
        self.modulation.addItems(MODULATIONS)
        self.deviation = Field("Deviation", "The frequency of a one bit.", "a quarter of the bit rate", "Hz")
        self.bt = Field("BT", "The Gaussian filter's bandwidth times a bit's duration.", "the usual")
        self.offsets = Field("Offsets", "Each user's own carrier, from the centre: -200k, 200k.", "0 Hz")
        self.auto = _CorrelationPlot(
            "Autocorrelation", "Each preamble against itself: the worst user.", theme.ACCENT
        )
        self.cross = _CorrelationPlot(
            "Cross-correlation", "Each against the others: the worst pair.", theme.WARNING
        )
        self.message = paragraph()
        self.save_button = self._button("Save as TOML…", "Write it to a profile file.")
        self.use_button = self._button("Use", "Search for these users.")
        self.transmit_button = self._button(
            "Use and transmit", "Also switch the transmitter on, as the sidebar has it set."
        )
        self._lay_out()
        self.family.activated.connect(self._show_family)
        self.sizes.activated.connect(self._redesign)
        self.modulation.activated.connect(self._redesign)
        for field in (*self.findChildren(Field), self.lsb_first):
            field.committed.connect(self._redesign)
        self.save_button.clicked.connect(self._save)
        self.use_button.clicked.connect(lambda: self._use(transmit=False))
        self.transmit_button.clicked.connect(lambda: self._use(transmit=True))
        self._show_family()

    def allow_transmit(self, allowed: bool) -> None:
        self._can_transmit = allowed
        self._redesign()

    def _button(self, text: str, tip: str) -> QPushButton:
        push = QPushButton(text)
        push.setToolTip(plain_tip(tip))
        push.setAutoDefault(False)  # Enter in a field must not start a transmitter
        return push

    def _lay_out(self) -> None:
        form = self._form = QFormLayout()
        form.addRow("Name", self.name)
        form.addRow("Family", self.family)
        form.addRow(self._size_label, self.sizes)
        form.addRow(self.words.name, self.words)
        form.addRow("LSB first", self.lsb_first)
        form.addRow(self.users.name, self.users)
        form.addRow("Modulation", self.modulation)
        for field in (self.deviation, self.bt, self.chip_rate, self.rate, self.repeat, self.offsets):
            form.addRow(field.name, field)
        form.addRow(self.message)
        buttons, closer = QHBoxLayout(), self._button("Close", "")
        closer.clicked.connect(self.reject)
        buttons.addWidget(self.save_button)
        buttons.addWidget(figure := self._button("Save figure…", "The correlations, for a paper."))
        figure.clicked.connect(self.figure_wanted)
        buttons.addStretch()
        for push in (self.use_button, self.transmit_button, closer):
            buttons.addWidget(push)
        grid = QGridLayout(self)
        grid.addLayout(form, 0, 0, 2, 1)
        grid.addWidget(self.auto.panel, 0, 1)
        grid.addWidget(self.cross.panel, 1, 1)
        grid.addLayout(buttons, 2, 0, 1, 2)
        grid.setColumnMinimumWidth(0, 280)
        grid.setColumnStretch(1, 1)
        self.resize(800, 440)

    def _show_family(self) -> None:
        what, sizes = FAMILIES[self.family.currentText()]
        chips = [(1 << size) - 1 if what == "Degree" else size for size in sizes]
        self._size_label.setText(what)
        self.sizes.clear()
        for size, count in zip(sizes, chips, strict=True):
            self.sizes.addItem(f"{size} chips" if size == count else f"{size} ({count:,} chips)", size)
        if sizes:
            self.sizes.setCurrentIndex(int(np.argmin(np.abs(np.subtract(chips, _USUAL_CHIPS)))))
        family = self.family.currentText()
        self.users.setPlaceholderText("1" if family == "Barker" else "4")
        self.chip_rate.show_default(1.023e6 if family in SATELLITES else 1e6)
        self.repeat.show_default(0.0 if family in SATELLITES else 0.01)
        self.modulation.setCurrentText(
            "Rectangular"
            if family in SATELLITES
            else "GFSK"
            if family == SYNC_WORDS
            else next(iter(MODULATIONS))
        )
        self._redesign()

    def _show_rows(self) -> None:
        is_word, modulation = self.family.currentText() == SYNC_WORDS, self.modulation.currentText()
        rows: dict[QWidget, bool] = {
            **dict.fromkeys((self.sizes, self.users), not is_word),
            **dict.fromkeys((self.words, self.lsb_first), is_word),
            self.deviation: modulation in ("FSK", "GFSK"),
            self.bt: modulation in ("GFSK", "GMSK"),
        }
        for widget, shown in rows.items():
            widget.setVisible(shown)
            if caption := self._form.labelForField(widget):
                caption.setVisible(shown)
        keyed = "modulation" in MODULATIONS[modulation]
        self.rate.setPlaceholderText(f"{_SAMPLES_A_BIT if keyed else 2} times the chip rate")

    def _design(self) -> ProfileDesign:
        chip_rate_hz, repeat_s = self.chip_rate.number_or_default(), self.repeat.number_or_default()
        rate_hz, users, modulation = (
            self.rate.number(),
            self.users.whole_number(),
            self.modulation.currentText(),
        )
        samples_a_chip = _SAMPLES_A_BIT if "modulation" in MODULATIONS[modulation] else 2
        return ProfileDesign(
            self.family.currentText(),
            self.sizes.currentData(),
            int(self.users.placeholderText()) if users is None else users,
            chip_rate_hz,
            samples_a_chip * chip_rate_hz if rate_hz is None else rate_hz,
            repeat_s or None,
            self.name.text().strip() or "custom",
            modulation,
            None if self.deviation.isHidden() else self.deviation.number() or chip_rate_hz / 4,
            None if self.bt.isHidden() else self.bt.number(),
            _listed(self.words),
            self.lsb_first.isChecked(),
            tuple(parse_quantity(text, "Hz") for text in _listed(self.offsets)),
        )

    def _redesign(self) -> None:
        self._show_rows()
        try:
            profile = self._design().profile()
            if profile != self.profile:
                self._show_profile(profile)
        except InputError as error:
            self.profile = None
            self.message.setText(in_window_terms(str(error)[:1].upper() + str(error)[1:]))
        self.message.setStyleSheet(f"color: {theme.MUTED if self.profile else theme.DANGER}")
        for push, wanted in (
            (self.save_button, True),
            (self.use_button, True),
            (self.transmit_button, self._can_transmit),
        ):
            push.setEnabled(wanted and self.profile is not None)

    def _show_profile(self, profile: Profile) -> None:
        self.profile, judged = profile, correlations_of(profile)
        chips = next(iter(profile.users.values())).length
        self.auto.draw(judged.lags, judged.auto_db, f"highest side lobe {judged.side_lobe_db:.1f} dB")
        some = f", of the first {judged.users} users" * (judged.users < len(profile.users))
        worst = "" if judged.cross_db is None else f"highest {judged.cross_db.max():.1f} dB{some}"
        self.cross.draw(judged.lags, judged.cross_db, worst)
        duration = wording.prefixed(chips / (profile.signal.chip_rate_hz or 1.0), "s", 3)
        self.message.setText(
            f"A preamble lasts {duration}, and gains {10 * np.log10(chips):.0f} dB over one chip."
        )

    def _save(self) -> None:
        self._redesign()
        if self.profile:
            self.save_wanted.emit(self.profile)

    def _use(self, transmit: bool) -> None:
        self._redesign()
        if self.profile:
            self.accept()
            self.use_wanted.emit(self.profile, transmit)


def _listed(field: Field) -> tuple[str, ...]:
    return tuple(text.strip() for text in field.text().split(",") if text.strip())

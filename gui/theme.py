"""The window's look: colours, fonts and the style sheet."""

import pyqtgraph as pg
from PyQt5.QtGui import QColor, QFont, QPalette
from PyQt5.QtWidgets import QApplication

BACKGROUND = "#12161c"
PANEL = "#1a2028"
PLOT = "#0b0e12"
RAISED = "#262e39"
BORDER = "#323c49"
TEXT = "#dde3ea"
MUTED = "#939fae"
FAINT = "#5d6876"
ACCENT = "#4fb3e8"
GOOD = "#45c79a"
WARNING = "#f0b440"
DANGER = "#ff6b5e"
RED = "#c62f28"
CHOSEN = "#1f4a63"

_STYLE = f"""
QMainWindow {{ background: {BACKGROUND}; }}
QDialog {{ background: {PANEL}; border: 1px solid {FAINT}; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QMenuBar {{ background: {BACKGROUND}; }}
QMenuBar::item:selected, QMenu::item:selected {{ background: {BORDER}; }}
QFrame#toolbar {{ background: {PANEL}; }}
QToolTip {{ background: {RAISED}; color: {TEXT}; border: 1px solid {FAINT}; padding: 4px; }}
QStatusBar {{ background: {PANEL}; }}
QStatusBar::item {{ border: 0; }}
QSplitter::handle {{ background: {BACKGROUND}; }}
QSplitter::handle:hover {{ background: {BORDER}; }}
QFrame#panel, QFrame#tile {{ background: {PANEL}; border-radius: 4px; }}
QLabel#title {{ color: {MUTED}; font-size: 10px; font-weight: bold; }}
#caption {{ color: {MUTED}; font-size: 11px; }}
#answer {{ font-size: 15px; font-weight: bold; }}
QLabel#hint {{ color: {MUTED}; padding: 8px; }}
QPushButton, QToolButton {{
    background: {RAISED}; border: 1px solid {BORDER}; border-radius: 3px; padding: 3px 8px;
}}
QPushButton:hover, QToolButton:hover, QPushButton:focus {{ border-color: {ACCENT}; }}
QPushButton:pressed, QToolButton:pressed, QToolButton:checked {{
    background: {CHOSEN}; border-color: {ACCENT};
}}
QPushButton:disabled, QToolButton:disabled {{ color: {FAINT}; background: {PANEL}; }}
QToolButton#small {{ padding: 0 5px; font-size: 11px; }}
QToolButton#more {{ background: transparent; border: 0; padding: 0; color: {MUTED}; font-size: 10px; }}
QToolButton#more:hover, QToolButton#more:focus, QToolButton#more:checked {{ color: {ACCENT}; }}
QToolButton#flat {{ background: transparent; border: 0; padding: 0 4px; color: {MUTED}; }}
QToolButton#flat:hover {{ color: {DANGER}; }}
QToolButton#flat:disabled {{ color: {BORDER}; }}
QComboBox#small {{ font-size: 11px; max-height: 19px; }}
QFrame#receiver {{ background: {PLOT}; border: 1px solid {BORDER}; border-radius: 3px; }}
QFrame#receiver:hover {{ border-color: {ACCENT}; }}
QLabel#refusal {{ color: {DANGER}; }}
QProgressBar {{ background: {PLOT}; border: 1px solid {BORDER}; border-radius: 3px; text-align: center; }}
QProgressBar::chunk {{ background: {CHOSEN}; }}
QProgressBar::chunk:disabled {{ background: {PANEL}; }}
QSlider::groove {{ background: {BORDER}; height: 4px; border-radius: 2px; }}
QSlider::handle {{ background: {ACCENT}; width: 14px; margin: -6px 0; border-radius: 7px; }}
QSlider::handle:disabled {{ background: {FAINT}; }}
QToolButton#record:checked {{ background: {RED}; border-color: {DANGER}; color: white; }}
QToolButton#transmit:checked {{ background: {WARNING}; border-color: {WARNING}; color: black; }}
QToolButton#transmit[doubt="true"] {{ background: {RED}; border-color: {WARNING}; color: white; }}
QToolButton#transmit {{ font-weight: bold; }}
QLineEdit {{
    color: white; background: {PLOT}; border: 1px solid {BORDER}; border-radius: 3px; padding: 2px 4px;
}}
QLineEdit#small {{ padding: 0 1px; font-size: 11px; }}
QLineEdit:focus {{ border-color: {ACCENT}; }}
QLineEdit:disabled {{ color: {FAINT}; background: {PANEL}; }}
QLineEdit[invalid="true"] {{ border-color: {DANGER}; }}
QTableView {{ background: {PLOT}; border: 0; selection-background-color: {CHOSEN}; selection-color: white; }}
QHeaderView {{ background: {PANEL}; }}
QHeaderView::section {{ background: {PANEL}; color: {MUTED}; border: 0; padding: 1px 4px; font-size: 11px; }}
QTabWidget::pane {{ border: 0; }}
QTabBar::tab {{ color: {MUTED}; padding: 3px 10px; border-bottom: 2px solid transparent; }}
QTabBar#pages::tab {{ padding: 5px 12px; }}
QTabBar::tab:hover {{ color: {TEXT}; }}
QTabBar::tab:selected {{ color: {TEXT}; border-color: {ACCENT}; }}
QCheckBox::indicator {{ width: 11px; height: 11px; border: 1px solid {FAINT}; border-radius: 2px; }}
QCheckBox::indicator:checked {{ background: {ACCENT}; border-color: {ACCENT}; }}
QComboBox QAbstractItemView {{ background: {RAISED}; }}
QScrollArea {{ border: 0; }}
QScrollBar {{ background: {PANEL}; border: 0; }}
QScrollBar:vertical {{ width: 9px; }}
QScrollBar:horizontal {{ height: 9px; }}
QScrollBar::handle {{
    background: {FAINT}; border-radius: 3px; margin: 1px; min-height: 18px; min-width: 18px;
}}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
"""


def font(pixels: int = 12) -> QFont:
    sized = QFont(QApplication.font())
    sized.setPixelSize(pixels)
    return sized


def apply_theme(app: QApplication) -> None:
    if app.styleSheet() == _STYLE:
        return
    app.setStyle("Fusion")
    app.setFont(font())
    palette = QPalette(QColor(RAISED), QColor(BACKGROUND))
    for role, colour in (
        (QPalette.ColorRole.Base, PLOT),
        (QPalette.ColorRole.AlternateBase, BACKGROUND),
        (QPalette.ColorRole.Text, TEXT),
        (QPalette.ColorRole.WindowText, TEXT),
        (QPalette.ColorRole.ButtonText, TEXT),
        (QPalette.ColorRole.Highlight, CHOSEN),
        (QPalette.ColorRole.HighlightedText, "white"),
        (QPalette.ColorRole.PlaceholderText, MUTED),
    ):
        palette.setColor(role, QColor(colour))
    for role in (QPalette.ColorRole.Text, QPalette.ColorRole.WindowText, QPalette.ColorRole.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(FAINT))
    app.setPalette(palette)
    app.setStyleSheet(_STYLE)
    pg.setConfigOptions(background=PLOT, foreground=MUTED, antialias=False, imageAxisOrder="row-major")

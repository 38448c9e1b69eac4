"""Flags that several commands share. Each group is a dataclass, which `with_options` spreads into flags."""

from testbed.cli.options.groups import flag, quantity, with_options
from testbed.cli.options.radio import RadioOptions, RecordOptions, SceneOptions, TransmitOptions, build_setup
from testbed.cli.options.reading import ReadingOptions
from testbed.cli.options.search import OutputOptions, ProfileOptions, SearchOptions

__all__ = [
    "OutputOptions",
    "ProfileOptions",
    "RadioOptions",
    "ReadingOptions",
    "RecordOptions",
    "SceneOptions",
    "SearchOptions",
    "TransmitOptions",
    "build_setup",
    "flag",
    "quantity",
    "with_options",
]

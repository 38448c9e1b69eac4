"""Choosing the command."""

import difflib
import os
from collections.abc import Sequence
from importlib import import_module
from itertools import groupby

from testbed.cli.runner import UsageError, invoke, run_program

# Each is the function of that name in the module of that name in `commands`.
COMMANDS = {
    "demo": "Transmit, record, replay and acquire on simulated radios",
    "run": "Receive live and report detections; also transmit and record",
    "acquire": "Find the users in a recording",
    "transmit": "Send preambles or a recording",
    "record": "Record from a radio, without analysis",
    "calibrate": "Measure the phase and gain of each antenna, for angles",
    "simulate": "Record a simulated scene with its ground truth",
    "info": "Describe a recording",
    "convert": "Convert or crop a recording",
    "compress": "Store only what csa needs of a recording, at a fraction of the size",
    "extract": "Write each burst of a recording as SigMF, ready to demodulate",
    "recover": "Copy an unfinished recording into one that other tools open",
    "report": "Write an HTML page and CSV files about a recording",
    "batch": "Acquire many recordings into one table",
    "sweep": "Measure detection against gain, frequency or users, unattended",
    "experiment": "Reproduce the paper's studies, with figures and data",
    "bench": "Measure the speed of each receiver on this computer",
    "emulate": "Run emulated Plutos on this computer",
    "devices": "List the radios that are plugged in",
    "doctor": "Check libraries and permissions, and say how to mend them",
    "selftest": "Check that a radio receives and transmits properly",
}
_TAKE_EACH_FILE = ("batch", "recover")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    return run_program(_dispatch, argv)


def _dispatch(arguments: list[str]) -> None:
    name, *rest = arguments or ["--help"]
    if name == "help" and rest:
        name, rest = rest[0], ["--help"]
    if name in ("--help", "-h", "help"):
        print(_overview())
    elif name == "--version":
        from importlib.metadata import version

        print("testbed", version("sdr-link-testbed"))
    elif name in COMMANDS:
        rest = rest if name in _TAKE_EACH_FILE else _with_parts_joined(rest)
        invoke(getattr(import_module(f"testbed.cli.commands.{name}"), name), f"testbed {name}", rest)
    else:
        guesses = difflib.get_close_matches(name.lower(), [*COMMANDS, "--version", "--help"], n=1)
        cure = f"Did you mean '{guesses[0]}'?" if guesses else "`testbed --help` lists them."
        raise UsageError(f"There is no command {name!r}. {cure}")


def _with_parts_joined(arguments: list[str]) -> list[str]:
    """A shell turns night-*.h5 into the names of all the parts, which stand for one recording."""
    words: list[str] = []
    for are_files, group in groupby(arguments, lambda word: word.endswith(".h5") and os.path.isfile(word)):
        names = list(group)
        if are_files and len(names) > 1:
            from captures.store.parts import joined_name  # here, since it loads numpy

            names = [str(whole)] if (whole := joined_name(names)) else names
        words += names
    return words


def _overview() -> str:
    width = max(map(len, COMMANDS))
    return "\n".join(
        [
            "Usage: testbed COMMAND [OPTIONS]",
            "",
            "  Find who transmitted, when, over which paths and at what carrier offset.",
            "",
            "Commands:",
            *(f"  {name:{width}}  {summary}" for name, summary in COMMANDS.items()),
            "",
            "Begin with `testbed demo`. `testbed COMMAND --help` lists a command's options,",
            "`testbed --version` gives the version, and `testbed-gui` opens the window.",
        ]
    )

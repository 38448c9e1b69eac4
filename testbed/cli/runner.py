"""Running one command, and turning however it ends into a short message and an exit status."""

import gc
import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from testbed.cli.text import note
from testbed.interrupts import stop_on_signals
from testbed.wording import LOGGERS

# Python's own 700 has it search for garbage hundreds of times while libraries load: a tenth of a short run.
_OBJECTS_BEFORE_COLLECTING = 50_000
_CLOSING_S = 5.0  # what a command may need to silence its radios and put their filters back


class UsageError(Exception):
    """The command line itself is wrong."""


class Interrupted(KeyboardInterrupt):
    """A signal ended a command before its job was done."""

    def __init__(self, number: int = signal.SIGINT) -> None:
        self.number = number


def run_command(function: Callable[..., object], name: str, argv: Sequence[str] | None = None) -> int:
    """Call a function annotated for typer as the program `name`, and return the exit status."""
    return run_program(partial(invoke, function, name), argv)


def run_program(program: Callable[[list[str]], object], argv: Sequence[str] | None) -> int:
    """With no `argv`, the process is the program's own."""
    # The receivers use processes rather than BLAS's threads. This must be set before numpy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None:
        gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    status = _exit_status(partial(program, list(sys.argv[1:] if argv is None else argv)))
    if argv is None and any(thread.name == "analyser" for thread in threading.enumerate()):
        os._exit(status)  # radios and files are closed; only an abandoned compiler is still at work
    if argv is None:
        gc.freeze()  # or else Python walks every library once more as it exits
    return status


def invoke(function: Callable[..., object], name: str, arguments: list[str]) -> None:
    import typer

    from testbed.cli.help import SectionedCommand

    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(cls=SectionedCommand, context_settings={"help_option_names": ["--help", "-h"]})(function)
    command = typer.main.get_command(app)
    try:
        with command.make_context(name, list(arguments), obj=arguments) as context:
            command.invoke(context)
    except typer.Exit as stop:
        raise SystemExit(stop.exit_code) from None
    except Exception as error:
        if not hasattr(error, "format_message"):  # typer's releases share no class for usage errors
            raise
        message = error.format_message()
        raise UsageError(f"{message}{'' if message[-1] in '.?' else '.'} See `{name} --help`.") from None


def _exit_status(job: Callable[[], object]) -> int:
    """Run `job`. With TESTBED_DEBUG set, an error keeps its traceback."""
    _prepare_streams()
    warnings = _PrintedWarnings(logging.WARNING)
    loggers = [logging.getLogger(name) for name in LOGGERS]
    for logger in loggers:
        logger.addHandler(warnings)
    try:
        with stop_on_signals(_Interrupter()):
            job()
            sys.stdout.flush()
        return 0
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt as stop:
        note("Interrupted.")
        return 128 + getattr(stop, "number", signal.SIGINT)
    except BrokenPipeError:  # as after `| head`: the reader has all that it wants
        return 0
    except Exception as error:
        if os.environ.get("TESTBED_DEBUG"):
            raise
        message, status = _explain(error)
        note(f"Error: {message}")
        return status
    finally:
        for logger in loggers:
            logger.removeHandler(warnings)
        _let_go_of_dead_streams()


class _Interrupter:
    """A signal that follows closely on another is let pass, since it would interrupt the closing."""

    def __init__(self) -> None:
        self._closing_until = -math.inf

    def __call__(self, number: int) -> None:
        if time.monotonic() >= self._closing_until:
            self._closing_until = time.monotonic() + _CLOSING_S
            raise Interrupted(number)


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, UsageError):
        return str(error), 2
    from captures.support.errors import InputError, StorageError
    from devices.base import DeviceError

    if isinstance(error, InputError):
        return str(error), 2
    if isinstance(error, StorageError | DeviceError | ChildProcessError):
        return str(error), 1
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Narrow the search, or close other programs.", 1
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename or 'the output'}. Check the disk and the path.", 1
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
    return f"This is a bug ({cause}). Set TESTBED_DEBUG=1 for the details, and please report it.", 1


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # closed by the shell
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))
        elif hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _let_go_of_dead_streams() -> None:
    """Python flushes both streams once more as it exits, and complains if it cannot."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


class _PrintedWarnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(f"Warning: {record.getMessage()}")

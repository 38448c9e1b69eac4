"""A user's own sampler, solver or receiver, named as FILE.py:FUNCTION.

Loading one runs its file. So `load` is called only for text that the person running the program typed, and
never for text from a capture, a profile, a plan or a remembered setting.
"""

import contextlib
import functools
import os
import sys
import threading
import traceback
import types
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from captures.support.errors import InputError


def is_reference(value: object) -> bool:
    """The last colon is the one that counts, so that a Windows path may have its own."""
    return isinstance(value, str) and value.rpartition(":")[0].strip().lower().endswith(".py")


@dataclass(frozen=True)
class OwnFunction:
    """It carries its file's source, so every worker runs the same code even if the file is edited or absent.

    Two are equal only if their source is.
    """

    reference: str  # as it was typed
    path: str
    name: str
    source: bytes = field(repr=False)
    function: Callable[..., Any] | None = None  # in place of a file, for one that a script passed

    @classmethod
    def passed(cls, function: Callable[..., Any], label: str) -> "OwnFunction":
        return cls(label, "", label, b"", function)

    def __call__(self, *arguments: Any) -> Any:
        return (self.function or getattr(_module(self.path, self.source), self.name))(*arguments)


def load(reference: str) -> OwnFunction:
    file, _, name = (part.strip() for part in reference.rpartition(":"))
    try:
        path = Path(file).expanduser().resolve()
        function = OwnFunction(reference, str(path), name, path.read_bytes())
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read {file}: {getattr(error, 'strerror', error)}.") from None
    try:
        module = _module(function.path, function.source)
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        where = f" at line {lines[-1]}" if lines else ""
        raise InputError(
            f"cannot load {file}, which fails{where} with {type(error).__name__}: {error}"
        ) from error
    if not callable(getattr(module, name, None)):
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(
            f"finds no function {name!r} in {file}, which defines: {', '.join(own) or 'nothing'}."
        )
    return function


@functools.lru_cache(maxsize=16)
def _module(path: str, source: bytes) -> types.ModuleType:
    """Run the source as a module. Like a script, it may import the files beside it."""
    module = types.ModuleType(f"_testbed_own_{Path(path).stem}")
    module.__file__, folder = path, str(Path(path).parent)
    sys.modules[module.__name__] = module  # dataclasses look their module up while they are defined
    sys.path.insert(0, folder)
    try:
        with printing_aside():
            exec(compile(source, path, "exec"), vars(module))
    finally:
        sys.path.remove(folder)
        sys.modules.pop(module.__name__, None)
    return module


def sources(functions: Iterable[OwnFunction]) -> Iterator[bytes]:
    """The source of functions that were loaded, and of the files beside them, which they may import."""
    for function in (function for function in functions if function.path):
        yield function.source
        for file in sorted(Path(function.path).parent.glob("*.py")):
            with contextlib.suppress(OSError):
                yield file.read_bytes()


def name_of(function: Callable[..., Any]) -> str:
    """For records and labels. The brackets keep a function called `omp` apart from the built-in solver."""
    if isinstance(function, OwnFunction):
        return function.reference
    named = function.func if isinstance(function, functools.partial) else function
    return f"{getattr(named, '__name__', type(named).__name__)}()"


@contextlib.contextmanager
def running(role: str, function: Callable[..., Any], hint: str = "") -> Iterator[None]:
    """Around a call of the user's function: however it fails, the error names it. What it prints goes to
    standard error, since standard output may be carrying JSON."""
    try:
        with printing_aside():
            yield
    except (Exception, SystemExit) as error:
        what = "called exit" if isinstance(error, SystemExit) else f"raised {type(error).__name__}"
        failure = f"The {role} {name_of(function)} {what}: {error}{_where(error)}"
        raise InputError(f"{failure}. {hint}" if hint else failure) from error


def _where(error: BaseException) -> str:
    """The last line that ran in the user's own file, which is the first one outside the testbed."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = (str(Path(__file__).parent) + os.sep, contextlib.__file__)
    own = next((frame.filename for frame in frames if not frame.filename.startswith(ours)), None)
    lines = [frame.lineno for frame in frames if frame.filename == own]
    return f" (at line {lines[-1]} of {Path(own).name})" if own else ""


class _SharedOutput:
    """Stands in for standard output, which the other threads keep."""

    lock = threading.Lock()

    def __init__(self) -> None:
        self.usual, self.aside = sys.stdout, list[int]()

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stderr if threading.get_ident() in self.aside else self.usual, name)


@contextlib.contextmanager
def printing_aside() -> Iterator[None]:
    """What this thread prints goes to standard error."""
    with _SharedOutput.lock:
        current: Any = sys.stdout
        sys.stdout = output = current if isinstance(current, _SharedOutput) else _SharedOutput()
        output.aside.append(threading.get_ident())
    try:
        yield
    finally:
        with _SharedOutput.lock:
            output.aside.remove(threading.get_ident())
            if not output.aside and sys.stdout is output:
                sys.stdout = output.usual

"""Running the command line from a test."""

import io
import json
import shlex
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass

from testbed.cli import main


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return [json.loads(line) for line in self.out.splitlines()]


def cli(line, status=0):
    """Run `testbed LINE` in this process, and insist on its exit status."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        result = Result(main(shlex.split(line)), out.getvalue(), err.getvalue())
    assert result.status == status, result.err
    return result


@contextmanager
def spawned(line):
    """`testbed LINE` as a process of its own, for signals and pipes."""
    command = [sys.executable, "-m", "testbed", *shlex.split(line)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()

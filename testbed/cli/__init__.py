"""The `testbed` command. Nothing heavy is imported until a command is chosen."""

from testbed.cli.app import main
from testbed.cli.runner import run_command

__all__ = ["main", "run_command"]

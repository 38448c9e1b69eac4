import re
from pathlib import Path

from tests.cli.harness import cli

DOCS = Path(__file__).parents[2] / "docs"


def test_every_command_in_the_manual_runs():
    lines = re.findall(r"^    testbed (.*)", (DOCS / "commands.md").read_text(), re.MULTILINE)
    assert len(lines) > 8
    for line in lines:
        short = " --duration 0.03" * ("--max-size" not in line)
        assert "Nothing was detected" not in cli(line + short).err

import re
from pathlib import Path

import pytest

from tests.cli.harness import cli

DOCS = Path(__file__).parents[2] / "docs"


def test_every_command_in_the_manual_runs():
    lines = re.findall(r"^    testbed (.*)", (DOCS / "commands.md").read_text(), re.MULTILINE)
    assert len(lines) > 8
    for line in lines:
        short = " --duration 0.03" * ("--max-size" not in line)
        assert "Nothing was detected" not in cli(line + short).err


def test_the_page_on_bursts_runs(capsys):
    page = (DOCS / "bursts.md").read_text()
    *_, angles = (cli(line).out for line in re.findall(r"^    testbed (.*)", page, re.MULTILINE))
    assert float(angles.split()[-1]) == pytest.approx(-35, abs=1)
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], {})
    assert "found 20 of 20" in capsys.readouterr().out

"""A script may lie beside files and folders that have the names of our packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# As an editable installation does, this finds our packages only after all of sys.path has been searched.
EDITABLE = f"""
import importlib.machinery, sys
class Finder:
    def find_spec(name, path=None, target=None):
        return importlib.machinery.PathFinder.find_spec(name, [{str(ROOT)!r}])
sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder) + 1, Finder)
"""


def run(folder, script, **environment):
    (folder / "script.py").write_text(script)
    command = [sys.executable, str(folder / "script.py")]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


@pytest.mark.parametrize("name", ["devices.py", "captures.py", "devices/__init__.py"])
def test_code_with_one_of_our_names_is_named(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("RADIO = 'pluto:'")
    last = run(tmp_path, "import testbed", PYTHONPATH=str(ROOT)).stderr.splitlines()[-1]
    assert f"{tmp_path / Path(name).parts[0]} hides" in last and "Rename it" in last


def test_a_folder_of_recordings_does_no_harm(tmp_path):
    (tmp_path / "captures").mkdir()
    script = (
        f"{EDITABLE}\nimport testbed\nfrom captures.block import Block\nfrom captures import open_capture"
    )
    assert run(tmp_path, script, PYTHONPATH="").stderr == ""

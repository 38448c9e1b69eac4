"""Fail unless every dependency has a wheel for each system that we support but cannot run."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
core, window = project["dependencies"], project["optional-dependencies"]["gui"]
SYSTEMS = {
    "Windows on x86-64": (["win_amd64"], core + window),
    "macOS on ARM": (["macosx_14_0_arm64"], core + window),
    "Linux on ARM, without the window": (["manylinux_2_28_aarch64", "manylinux2014_aarch64"], core),
}

for name, (platforms, requirements) in SYSTEMS.items():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--only-binary", ":all:", "--dest", folder]
        command += [f"--platform={platform}" for platform in platforms]
        done = subprocess.run([*command, *requirements], capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{name}: some dependency has no wheel.\n{done.stderr}")
        print(f"{name}: {len(list(Path(folder).iterdir()))} wheels")

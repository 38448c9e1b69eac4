from pathlib import Path
from types import SimpleNamespace

import pytest

from testbed.cli.status import progress_line
from testbed.runtime import Health
from tests.cli.harness import cli


@pytest.mark.parametrize(
    ("position", "stop", "line"), [(50, 50, "0.050 of 0.05 s"), (1500, 4000, "1.5 of 4 s")]
)
def test_progress_is_as_fine_as_the_signal_is_short(position, stop, line):
    source = SimpleNamespace(span=(0, stop), sample_rate_hz=1e3, capture=True)
    assert progress_line(Health(position=position), source, None) == line


@pytest.mark.parametrize("first", [0, 9])
def test_a_file_of_zeros_is_called_that(first):
    Path("x.cs8").write_bytes(bytes([first]) + bytes(299_999))
    assert ("Every sample is zero" in cli("acquire x.cs8 --rate 2M --method mf").err) == (first == 0)

from types import SimpleNamespace

import pytest

from testbed.cli.status import progress_line
from testbed.pipeline import Health


@pytest.mark.parametrize(
    ("position", "stop", "line"), [(50, 50, "0.050 of 0.05 s"), (1500, 4000, "1.5 of 4 s")]
)
def test_progress_is_as_fine_as_the_signal_is_short(position, stop, line):
    source = SimpleNamespace(span=(0, stop), sample_rate_hz=1e3, capture=True)
    assert progress_line(Health(position=position), source, None) == line

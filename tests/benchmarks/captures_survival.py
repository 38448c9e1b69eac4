"""Kill a recorder 100 times, and damage files of every format: python -m tests.benchmarks.captures_survival

Each line of results is printed once its checks have passed. A crash or a hang ends the run with a trace.
"""

import argparse
import faulthandler
import logging
import tempfile
from pathlib import Path

import numpy as np

from captures import recover
from tests.captures import recorder
from tests.captures.damage import damaged_copy, is_refused
from tests.captures.specimens import SPECIMENS, specimen


def kill(count, rng):
    """Half of the recorders keep real time. The others run flat out, so that kills land inside writes."""
    lost_s = []
    for number in range(count):
        with tempfile.TemporaryDirectory() as folder:
            path, paced = Path(folder) / "x.h5", number % 2 == 0
            reached = recorder.kill_after(path, rng.uniform(0, 2 if paced else 0.4), paced)
            kept = recorder.check(path)
            assert recorder.check(recover(path)) == kept
            lost_s.append(max(reached - min(kept), 0) / recorder.RATE_HZ)
    print(f"{count} kills: every kept sample and record is right, at most {max(lost_s):.2f} s lost")


def damage(count, rng):
    for name in SPECIMENS:
        with tempfile.TemporaryDirectory() as folder:
            path = specimen(Path(folder), name)
            data, refused = path.read_bytes(), 0
            for _ in range(count):
                path.write_bytes(damaged_copy(data, rng))
                faulthandler.dump_traceback_later(10, exit=True)
                refused += is_refused(path)
            faulthandler.cancel_dump_traceback_later()
            print(f"{name}: {count} damaged copies, {refused} refused, the others read", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--damaged", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    faulthandler.enable()
    logging.disable(logging.WARNING)  # many damaged copies have bad samples
    if arguments.kills:
        kill(arguments.kills, np.random.default_rng(arguments.seed))
    if arguments.damaged:
        damage(arguments.damaged, np.random.default_rng(arguments.seed))

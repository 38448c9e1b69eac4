"""This tree's speed as a factor over that of another, such as a checkout of the last release.

python -m tests.benchmarks.against FOLDER [--columns joint,mf] [--duration 4] [--rounds 3]

Both search the very same files, in turn, from file to detections on two cores, with start-up left out. Each
round gives one factor, and the trees take turns to go first. The other tree must be able to open the files.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

CORES = 2
KNOWN = {"users": ["3"], "max_doppler_hz": 0}
# By name: the scene, the method, and the search's other settings.
COLUMNS = {
    "csa8": ("paper", "csa:compression=8", {}),
    "joint": ("paper", "joint", {}),
    "csa": ("paper", "csa", {}),
    "mf": ("paper", "mf", {}),
    "dsa": ("paper", "dsa", {}),
    "gps-mf": ("gps", "mf", {"periods": 10}),
    "gps-joint": ("gps", "joint", {"periods": 10}),
    "known-mf": ("known", "mf", KNOWN),
    "known-joint": ("known", "joint", KNOWN),
}


def serve():
    """Runs in either tree, so it uses only what both have. A line asks for a timing, and one answers."""
    from testbed.benchmark.throughput import Setup, WorkerPool, _timed
    from testbed.search import Search
    from testbed.signals import load_profile

    if sys.platform == "linux":
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    with WorkerPool() as pool:
        for line in sys.stdin:
            path, profile, method, settings, duration_s = json.loads(line)
            search = Search(load_profile(profile), (method,), **settings)
            setup = Setup(Path(path), search, cores=CORES, pool=pool, wait_for_workers=True)
            print(json.dumps(_timed(replace(setup, duration_s=duration_s))), flush=True)


@contextmanager
def timer(tree):
    """Yields a function that has `tree` search a file, and returns its rate and its count of detections."""
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", str(Path(__file__).resolve()), "--serve"]
    with subprocess.Popen(
        command, cwd=tree, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def timed(*request):
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline() or sys.exit(f"The search failed in {tree}."))

        yield timed


def files(names, duration_s, folder):
    """By scene: its file and its profile's name. Each lasts so that its search takes about as long."""
    from testbed.benchmark import scenes, suite

    wanted = {
        "paper": (scenes.SCENES["paper scene"], 1),
        "gps": (scenes.gps_scene(), 2 * suite.GPS_SHARE),
        "known": (scenes.KNOWN_CARRIER, 2.5),
    }
    return {
        name: (str(scenes.simulated(folder / f"{name}.h5", scene, share * duration_s)), scene.profile.name)
        for name, (scene, share) in wanted.items()
        if name in names
    }


def compare(here, there, request, rounds):
    for tree in (here, there):
        tree(*request, 0.05)  # whatever real bursts make it compile or load is not timed
    results = {here: [], there: []}
    for number in range(rounds):
        for tree in (there, here) if number % 2 else (here, there):
            results[tree].append(tree(*request, None))
    (ours, our_counts), (theirs, their_counts) = (zip(*each, strict=True) for each in results.values())
    factors = [one / other for one, other in zip(ours, theirs, strict=True)]
    return (
        f"{statistics.median(factors):5.2f} times ({min(factors):.2f} to {max(factors):.2f}): "
        f"{statistics.median(ours) / 1e6:.2f} against {statistics.median(theirs) / 1e6:.2f} MS/s, "
        f"{our_counts[0]} against {their_counts[0]} detections"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the other tree")
    parser.add_argument("--columns", default=",".join(COLUMNS), help="default: %(default)s")
    parser.add_argument("--duration", type=float, default=4, help="seconds of the paper's scene; default: 4")
    parser.add_argument("--rounds", type=int, default=3, help="default: 3")
    given = parser.parse_args()
    columns = given.columns.split(",")
    if not (given.folder / "testbed" / "benchmark").is_dir():
        parser.error(f"{given.folder} is not a tree of this project")
    if not set(columns) <= set(COLUMNS):
        parser.error(f"--columns takes {', '.join(COLUMNS)}")
    if given.rounds < 1 or not given.duration > 0:
        parser.error("--rounds and --duration must be above 0")
    with (
        tempfile.TemporaryDirectory(prefix="testbed-against-") as folder,
        timer(Path(__file__).resolve().parents[2]) as here,
        timer(given.folder.resolve()) as there,
    ):
        made = files({COLUMNS[name][0] for name in columns}, given.duration, Path(folder))
        for name in columns:
            scene, *search = COLUMNS[name]
            print(f"{name:12}{compare(here, there, (*made[scene], *search), given.rounds)}", flush=True)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()

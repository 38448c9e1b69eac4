"""`testbed sweep`."""

import math
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli.options import flag
from testbed.cli.options.jobs import Out, WorkerCount, WorkerOptions, print_written
from testbed.cli.text import say, table
from testbed.experiments.sweep import run_sweep
from testbed.experiments.sweep.plan import load_plan
from testbed.runtime import Request
from testbed.runtime.building import self_contained
from testbed.search import method_texts

_LISTED = 40


def sweep(
    plan: Annotated[
        Path, typer.Argument(metavar="PLAN.toml", help="What to send, and how to search for it.")
    ],
    out: Out,
    rx: Annotated[str | None, flag("--rx", "DEVICE", None, "The receiver, in place of the plan's.")] = None,
    tx: Annotated[
        list[str] | None, flag("--tx", "DEVICE", None, "A transmitter, in place of the plan's. Repeatable.")
    ] = None,
    method: Annotated[
        list[str] | None,
        flag("--method", "NAME", None, "A receiver beside the plan's, such as mine.py:detect. Repeatable."),
    ] = None,
    workers: WorkerCount = None,
) -> None:
    """Step transmit gain, frequency or users; keep a capture of each step; and plot how each receiver does.

    After an interruption, the same command resumes. With other receivers in the plan, it searches the same
    captures again.
    """
    methods = method_texts(method) if method else ()
    own_code = self_contained(Request.typed(method=methods or None)).search["loaded"]
    loaded = load_plan(plan, rx, tx or (), methods)
    with WorkerOptions(workers).open() as (opened, progress):
        rows, written = run_sweep(loaded, out, opened, progress, own_code)
    print(_summary(rows) + "\n")
    for sentence in dict.fromkeys(_intake(row) for row in rows if row["form"]):
        say(sentence)
    print_written(written)


def _intake(row: dict[str, Any]) -> str:
    return (
        f"{row['receiver']}: the {row['form']} form, {row['numbers_a_sample']:g} numbers a sample, "
        f"{row['energy_kept']:.0%} of the energy."
    )


def _summary(rows: Sequence[dict[str, Any]]) -> str:
    steps = [
        list(own) for _, own in groupby(rows, lambda r: (r["users"], r["frequency_hz"], r["tx_gain_db"]))
    ]
    lines = [["users", "MHz", "gain dB", "SNR dB", *(row["receiver"] for row in steps[0])]]
    for own in steps[:_LISTED]:
        first = own[0]
        place = [first["users"], f"{first['frequency_hz'] / 1e6:.10g}"]
        if first["tx_gain_db"] is None:
            lines.append([*place, "-", "-", *(f"{row['false_alarms']} false" for row in own)])
        else:
            snr = "-" if math.isnan(first["snr_db"]) else f"{first['snr_db']:.1f}"
            lines.append(
                [*place, f"{first['tx_gain_db']:g}", snr, *(f"{row['detection_rate']:.2f}" for row in own)]
            )
    return f"Detection rates:\n{table(lines)}" + "\n... sweep.csv has the rest." * (len(steps) > _LISTED)

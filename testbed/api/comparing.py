"""`testbed.compare`."""

import inspect
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from captures import InputError
from testbed.api.keywords import in_python_terms
from testbed.api.scenes import scene_from, simulate
from testbed.cli.progress import Progress
from testbed.experiments.cluster import open_workers
from testbed.experiments.comparing import Comparison, compare_receivers
from testbed.runtime.ranges import with_default_offset
from testbed.runtime.workers import CannotSend
from testbed.search import Search
from testbed.settings import SETTINGS, Setting
from testbed.signals import profile_from_dict, profile_to_dict
from testbed.simulation import Scene
from testbed.wording import LOGGERS

Method = str | Callable[..., Any]

_TRIALS = Setting("trials", "Trials", "whole", "The bursts of each point.", default=200, low=1, high=1e6)
_WORKERS = Setting("workers", "Workers", "whole", "Local processes.", low=1, high=1024)

_log = logging.getLogger("testbed")


@in_python_terms()
def compare(
    methods: Method | Iterable[Method],
    snr_db: float | Iterable[float] = (0, 4, 8, 12, 16, 20),
    *,
    trials: int = 200,
    seed: int = 0,
    search: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | Callable[[int, int], object] = True,
    **keywords: Any,
) -> Comparison:
    """Run receivers on the very same simulated scenes, and score them against SNR.

    `methods` are as for `acquire`: names such as "csa:compression=8", your own functions, and
    "FILE.py:FUNCTION". A trial is one repetition of the scene, and each receiver has `trials` of them at each
    `snr_db`. It names the exact set only if it finds every user and reports nothing else in all that time.

    The other keywords are those of `simulate`, and the settings of a search. Where both have a name, as with
    `users` and `active`, it describes the scene. Give the receivers' in `search`, as in
    `search={"active": 4}`.

    The work is spread over all cores, over so many `workers`, or over the dask `scheduler`, which is an
    address, a cluster or a client. One `seed` gives the same rows on any of them, apart from processor times.
    `progress` is shown on standard error, unless it is False or a function of the tasks done and their total.

    The result has `rows`, with a dict for each receiver and SNR, and `plot()`, which gives a figure.
    """
    of_scene, of_search = _sorted_out(keywords, search or {})
    scene, radio, spacing = scene_from(**of_scene, seed=seed)
    if (repeat_s := SETTINGS["repeat_s"].check(of_search.get("repeat_s"))) is not None:
        scene = _repeating(scene, repeat_s)
    at_each_snr = (replace(scene, snr_db=snr) for snr in _listed(snr_db))
    scenes = list({each.snr_db: each for each in at_each_snr}.values())
    listed = methods if isinstance(methods, str) or not isinstance(methods, Iterable) else list(methods)
    receivers = _search(listed, scene, radio.sample_rate_hz, {"antenna_spacing": spacing} | of_search)
    job = partial(compare_receivers, receivers, scenes, radio, spacing, _TRIALS.check(trials))

    with _each_warning_once(), _shown(progress) as show:
        try:
            with open_workers(_WORKERS.check(workers), _address(scheduler)) as team:
                return job(team, show)
        except CannotSend as error:
            _log.warning(
                f"This comparison keeps to one core, since it cannot be copied to a worker: {error}."
            )
        with open_workers(1) as alone:
            return job(alone, show)


def _sorted_out(keywords: Mapping[str, Any], search: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that describe the scene, and the settings of the search."""
    if "duration_s" in keywords:
        raise InputError("A comparison lasts for its trials. Give trials in place of duration_s.")
    of_scene = [name for name in inspect.signature(simulate).parameters if name != "duration_s"]
    settings = [name for name in SETTINGS if name != "method"]
    if unknown := [name for name in keywords if name not in (*of_scene, *settings)]:
        raise TypeError(
            f"There is no keyword {unknown[0]!r}. A scene takes: {', '.join(of_scene)}. "
            f"A search takes: {', '.join(settings)}."
        )
    if not isinstance(search, Mapping) or not set(search) <= set(settings):
        raise InputError(f"search must be a dict with keys among {', '.join(settings)}, not {search!r}.")
    of_search = {name: value for name, value in keywords.items() if name not in of_scene}
    if twice := [name for name in search if name in of_search]:
        raise InputError(f"{twice[0]} is given twice: as a keyword, and in search.")
    return (
        {name: value for name, value in keywords.items() if name in of_scene},
        {name: value for name, value in {**of_search, **search}.items() if value is not None},
    )


def _listed(snr_db: Any) -> list[Any]:
    several = isinstance(snr_db, Iterable) and not isinstance(snr_db, str) and getattr(snr_db, "ndim", 1) > 0
    if not (listed := list(snr_db) if several else [snr_db]):
        raise InputError("snr_db is empty. Give at least one, as in snr_db=[0, 8, 20].")
    return listed


def _address(scheduler: Any) -> str | None:
    """A dask cluster and a dask client both know their scheduler's."""
    address = getattr(getattr(scheduler, "scheduler", None), "address", scheduler)
    address = getattr(scheduler, "scheduler_address", address)
    if address is not None and not isinstance(address, str):
        raise InputError(
            f"scheduler must be a dask scheduler's address, a cluster or a client, not {scheduler!r}."
        )
    return address


def _repeating(scene: Scene, repeat_s: float) -> Scene:
    """The receivers are told the truth about the time between bursts."""
    fields = profile_to_dict(scene.profile)
    fields["signal"] |= {"repeat_s": repeat_s, "back_to_back": False}
    return replace(scene, profile=profile_from_dict(fields))


def _search(methods: Any, scene: Scene, rate_hz: float, settings: dict[str, Any]) -> Search:
    """As `acquire` would search the scene, but over all of its Doppler range."""
    if scene.doppler_limit_hz > scene.profile.search.max_doppler_hz:
        settings = {"max_doppler_hz": scene.doppler_limit_hz} | settings
    search = Search.typed(scene.profile, methods=methods, **settings)
    search = with_default_offset(search, None, rate_hz, real_radio=False)
    doppler_hz = (
        scene.profile.search.max_doppler_hz if search.max_doppler_hz is None else search.max_doppler_hz
    )
    offset_hz = max(abs(scene.offset_hz + sender.offset_hz) for sender in scene.senders)
    if offset_hz > (reach_hz := doppler_hz + (search.max_offset_hz or 0.0)):
        _log.warning(
            f"A carrier is {offset_hz:g} Hz off, and the receivers search only +-{reach_hz:g} Hz. "
            "Give `max_offset_hz` for a carrier lock."
        )
    if search.periods > 1 and not (scene.channel or scene.profile.signal.back_to_back):
        _log.warning(
            "`periods` sums repetitions, but the bursts of this scene arrive at another time in each."
        )
    return search


@contextmanager
def _shown(progress: bool | Callable[[int, int], object]) -> Iterator[Callable[[int, int], object]]:
    with Progress() as bar:

        def on_stderr(done: int, total: int) -> None:
            if progress:
                bar.show(lambda: f"Comparing: {done / total:.0%} done")

        yield progress if callable(progress) else on_stderr


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Every task makes its own scene, and would say the same of it."""
    said = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in said
        said.add(record.getMessage())
        return not known

    for name in LOGGERS:
        logging.getLogger(name).addFilter(is_new)
    try:
        yield
    finally:
        for name in LOGGERS:
            logging.getLogger(name).removeFilter(is_new)

"""The workers of a dask.distributed scheduler."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from captures.support.errors import InputError
from testbed.experiments.tasks import Failure, Task, Workers, attempt, worker_lost

_CONNECT_S = 5


def open_workers(count: int | None = None, scheduler: str | None = None) -> Workers:
    """`count` local processes, or the workers of a dask scheduler."""
    if scheduler is not None and count is not None:
        raise InputError("Give `workers` or `scheduler`, not both. A cluster brings its own workers.")
    return Workers(count) if scheduler is None else Cluster(scheduler)


class Cluster(Workers):
    """The scheduler hands a dead worker's tasks to the others."""

    def __init__(self, address: str) -> None:
        if not address.strip():
            raise InputError("`scheduler` is empty. Give the address that `dask scheduler` prints.")
        try:
            from distributed import Client
            from distributed.comm import resolve_address
        except ImportError:
            raise InputError(
                "`scheduler` needs dask. Install it with: pip install 'sdr-link-testbed[cluster]'"
            ) from None
        self._address = address
        # The client would log a traceback for each failure that we put into a sentence.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            resolve_address(address)  # given a malformed one, the client hangs as it is collected
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, OverflowError):
            raise InputError(
                f"No dask scheduler answers at {address}. Give the address that `dask scheduler` prints, "
                "such as tcp://127.0.0.1:8786."
            ) from None
        if not self._client.nthreads():
            logging.getLogger("testbed").warning(f"Waiting for a worker. Start one: dask worker {address}")

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        from distributed import KilledWorker, as_completed

        # In their own order, so that a worker meets tasks that use the same receiver one after another.
        indices = {
            self._client.submit(partial(attempt, task), pure=False, priority=-index): index
            for index, task in enumerate(tasks)
        }
        for future in as_completed(indices, loop=self._client.loop):
            try:
                result = future.result()
            except KilledWorker:
                result = worker_lost()
            except (CancelledError, OSError):
                raise ChildProcessError(
                    f"Lost the dask scheduler at {self._address}. Start it again, and then this command."
                ) from None
            except Exception as error:
                result = Failure(error)
            yield indices.pop(future), result

    def close(self) -> None:
        self._client.close()

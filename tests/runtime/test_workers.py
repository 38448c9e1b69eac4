import logging
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from captures import InputError
from testbed.runtime import workers
from testbed.runtime.workers import CannotSend, WorkerDied, WorkerPool, one_blas_thread


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture(scope="module")
def worker():
    with WorkerPool() as pool, pool.borrow() as worker:
        yield worker


def test_a_function_made_on_the_spot_runs_elsewhere_on_one_blas_thread(worker):
    scale, samples = 3, np.arange(1 << 19, dtype=np.complex64).reshape(2, -1)

    def task(array):
        print("this must not reach the replies")
        return os.getpid(), scale * array.T, {library["num_threads"] for library in threadpool_info()}

    pid, scaled, threads = worker.call(task, samples)
    assert pid != os.getpid() and np.array_equal(scaled, 3 * samples.T) and threads == {1}


def test_errors_warnings_and_messages_come_through(worker, caplog):
    def task():
        logging.getLogger("testbed").warning("100%% of %s", "it")
        workers.tell("halfway")
        raise InputError("Too wide.")

    told = []
    worker.on_message = told.append
    with pytest.raises(InputError, match="Too wide"):
        worker.call(task)
    assert (told, caplog.messages) == (["halfway"], ["100% of it"])
    with pytest.raises(CannotSend):
        worker.call(print, threading.Lock())
    assert worker.call(abs, -1) == 1


def test_a_pool_lends_a_worker_again_replaces_a_dead_one_and_leaves_none():
    with WorkerPool() as pool:
        with pool.borrow() as worker:
            first = worker.call(os.getpid)
        with pool.borrow() as worker:
            assert worker.call(os.getpid) == first
            with pytest.raises(WorkerDied, match="status 3"):
                worker.call(os._exit, 3)
        with pool.borrow() as worker:
            second = worker.call(os.getpid)
    assert second != first and not psutil.pid_exists(second)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no process groups to signal")
def test_a_busy_worker_ignores_ctrl_c_and_ends_with_a_killed_program(tmp_path):
    (tmp_path / "cloudpickle.py").write_text("raise SystemExit")  # the current folder is not searched
    script = """if True:
        import os, signal, time
        from testbed.runtime.workers import Worker, tell
        signal.signal(signal.SIGINT, lambda *_: None)
        worker = Worker()
        worker.on_message = lambda pid: print(pid, flush=True)
        worker.call(lambda: [(tell(os.getpid()), time.sleep(pause)) for pause in (0.1, 0.1, 600)])
    """
    command, environment = [sys.executable, "-P", "-c", script], os.environ | {"PYTHONPATH": os.getcwd()}
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, start_new_session=True
    ) as program:
        child = psutil.Process(int(program.stdout.readline()))
        os.killpg(program.pid, signal.SIGINT)
        assert [int(program.stdout.readline()) for _ in range(2)] == [child.pid] * 2
        program.kill()
    deadline = time.monotonic() + 30
    with pytest.raises(psutil.NoSuchProcess):
        while time.monotonic() < deadline:
            if child.status() == psutil.STATUS_ZOMBIE:
                raise psutil.ZombieProcess(child.pid)
            time.sleep(0.01)


def test_the_last_of_overlapping_users_gives_blas_its_threads_back():
    with threadpool_limits(2, "blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}

"""Resuming, and never writing over what is not ours."""

import pytest

from captures import InputError
from testbed.experiments import folder as folder_module
from testbed.experiments.cluster import open_workers
from testbed.experiments.folder import JOURNAL, Folder
from testbed.experiments.tasks import Failure, Workers
from tests.experiments.support import Square, quiet, read_table


def job(out, tasks, seed=0, progress=quiet):
    with Folder(out) as folder:
        folder.begin("squares", {"seed": seed}, ["squares.csv"])
        results = folder.results(tasks, Workers(1), progress)
        folder.write_table("squares.csv", ["square"], [{"square": result} for result in results])
    return results


def test_an_interrupted_job_does_only_what_is_left(tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    tasks = [Square(n, tmp_path) for n in range(4)]
    with pytest.raises(KeyboardInterrupt):
        job(tmp_path / "out", tasks, progress=interrupt)
    assert [task.tries for task in tasks] == [1, 1, 0, 0]
    assert job(tmp_path / "out", tasks) == [0, 1, 4, 9]
    assert [task.tries for task in tasks] == [1, 1, 1, 1]


def test_a_line_cut_short_by_a_crash_costs_only_its_task(tmp_path):
    tasks, journal = [Square(n, tmp_path) for n in range(3)], tmp_path / "out" / JOURNAL
    with Folder(journal.parent) as folder:
        folder.results(tasks, Workers(1), quiet)
    journal.write_bytes(journal.read_bytes()[:-5])
    for _ in range(2):
        assert job(journal.parent, tasks) == [0, 1, 4]
    assert [task.tries for task in tasks] == [1, 1, 2]


def test_results_count_only_for_the_code_that_computed_them(tmp_path, monkeypatch, caplog):
    source = tmp_path / "testbed/experiments/folder.py"
    source.parent.mkdir(parents=True)
    monkeypatch.setattr(folder_module, "__file__", str(source))
    monkeypatch.setattr(folder_module, "source_digest", folder_module.source_digest.__wrapped__)
    task, tries = Square(2, tmp_path), []
    for code in ("one", "one", "two", "two"):
        source.write_text(code)
        job(tmp_path / "out", [task])
        tries.append(task.tries)
    assert tries == [1, 1, 2, 2]
    assert caplog.text.count("computed again") == 1


def test_other_settings_are_refused_by_name(tmp_path):
    job(tmp_path / "out", [Square(2, tmp_path)])
    with pytest.raises(InputError, match=r"seed \(0, now 1\)"):
        job(tmp_path / "out", [Square(3, tmp_path)], seed=1)
    assert read_table(tmp_path / "out/squares.csv") == [{"square": "4"}]


def test_a_job_that_failed_at_once_binds_nobody(tmp_path):
    with pytest.raises(ValueError, match="negative"):
        job(tmp_path / "out", [Square(-1, tmp_path)])
    assert not list((tmp_path / "out").iterdir())
    assert job(tmp_path / "out", [Square(2, tmp_path)], seed=1) == [4]


@pytest.mark.parametrize(
    ("name", "ran_before"), [("squares.csv", False), ("squares.csv", True), (JOURNAL, False)]
)
def test_a_file_that_someone_else_wrote_or_changed_is_kept(tmp_path, name, ran_before):
    if ran_before:
        job(tmp_path, [Square(1, tmp_path)])
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        job(tmp_path, [task := Square(2, tmp_path)])
    assert (tmp_path / name).read_text() == "mine"
    assert not task.tries


def test_two_runs_cannot_share_a_folder(tmp_path):
    with Folder(tmp_path), pytest.raises(InputError, match="Another run"):
        Folder(tmp_path)


def test_cells_keep_text_as_text_and_leave_the_unknown_empty(tmp_path):
    row = {"name": "=1+1", "loss": -3.5, "unknown": float("nan"), "missing": None}
    with Folder(tmp_path) as folder:
        folder.write_table("t.csv", list(row), [row])
    assert read_table(tmp_path / "t.csv") == [{"name": "'=1+1", "loss": "-3.5", "unknown": "", "missing": ""}]


def test_local_workers_outlive_a_death_and_give_up_only_the_task_that_keeps_killing(tmp_path):
    tasks = [
        Square(2, tmp_path, deaths=1),
        Square(3, tmp_path, deaths=9),
        Square(-1, tmp_path),
        Square(4, tmp_path),
    ]
    with open_workers(2) as workers:
        results = dict(workers.run(tasks))
    assert (results[0], results[3]) == (4, 16)
    assert all(isinstance(results[index], Failure) for index in (1, 2))
    assert "died" in str(results[1].error)
    assert str(results[2].error) == "negative"

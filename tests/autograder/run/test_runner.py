"""A class at a time: streamed, stopped, on other systems, and on a cluster."""

import os
import pickle
import socket
import subprocess
import sys
import time

import psutil
import pytest

from autograder.errors import CourseError
from autograder.records import HandIn, Status
from autograder.run import Limits, cluster, containment, grade_all
from autograder.run.launch import Launcher
from tests.autograder.books import BOTH, CHAPTER, LATER, WRONG, Book, mark, passes, with_body

linux = pytest.mark.skipif(sys.platform != "linux", reason="about forked workers")
SLEEPER = Book().answer(with_body("import time; time.sleep(1e6)"))


def workers(process=None):
    found = []
    for child in (process or psutil.Process()).children(recursive=True):
        try:
            found += [child] * ("autograder.run.worker" in " ".join(child.cmdline()))
        except psutil.Error:
            continue
    return found


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_hand_ins_are_drawn_only_as_fast_as_they_are_graded():
    drawn = []

    def handins():
        for i in range(50):
            drawn.append(i)
            yield HandIn(str(i))

    seen = []
    for outcome in grade_all(CHAPTER.name, handins(), seed=1, jobs=2):
        seen.append(int(outcome.student))
        assert len(drawn) - len(seen) <= 3
    assert sorted(seen) == list(range(50))


def test_closing_the_stream_ends_its_workers():
    before = set(workers())
    outcomes = grade_all(CHAPTER.name, [SLEEPER.handin("a"), Book().handin("b")], seed=1, jobs=2)
    assert next(outcomes).student == "b"
    started = set(workers()) - before
    outcomes.close()
    assert started and eventually(lambda: all(map(gone, started)))


@linux
def test_killing_the_grader_leaves_no_worker_and_no_scratch_folder(tmp_path):
    script = (
        "from tests.autograder.run.test_runner import *\n"
        "list(grade_all(CHAPTER.name, [SLEEPER.handin()], seed=1))"
    )
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    root = CHAPTER.solved_notebook.parents[2]
    with psutil.Popen([sys.executable, "-c", script], env=environment, cwd=root) as grader:
        started = eventually(lambda: len(found := workers(grader)) == 2 and found)
        grader.kill()
    eventually(lambda: all(map(gone, started)) and not list(tmp_path.iterdir()))


@linux
def test_a_parent_that_is_still_dying_is_not_asked_for_a_child_again(monkeypatch):
    start, dying = Launcher._python, []

    def first_one_dies_slowly(self, entry, stdin, stdout):
        if dying:
            return start(self, entry, stdin, stdout)
        dying.append(subprocess.Popen(["sleep", "1"]))  # alive, with its end of the socket closed
        return dying[0]

    monkeypatch.setattr(Launcher, "_python", first_one_dies_slowly)
    (outcome,) = grade_all(CHAPTER.name, [Book().handin("a")], seed=1, jobs=1)
    assert passes(outcome) == BOTH


@linux
def test_a_killed_warm_parent_costs_no_student_anything():
    before = set(workers())

    def handins():
        yield from (Book().handin(name) for name in "abc")
        next(p for p in set(workers()) - before if p.ppid() == os.getpid()).kill()
        yield Book().handin("d")

    outcomes = grade_all(CHAPTER.name, handins(), seed=1, jobs=1)
    assert {o.student: passes(o) for o in outcomes} == dict.fromkeys("abcd", BOTH)


def test_fresh_processes_give_the_same_marks_and_say_that_they_are_not_contained(monkeypatch):
    monkeypatch.setenv("OPTCOURSE_PORTABLE", "1")
    assert not containment().active and "NOT contained" in containment().description
    hog = "import time\na = b'x' * 4 * 10**8\ntime.sleep(1e6)"
    pip = "import os; assert os.system('exit 1') == 0 and os.environ['PIP_DRY_RUN']"
    books = {"right": Book().answer(with_body(pip)), "hog": Book().answer(hog + "\n" + WRONG)}
    handins = [book.handin(name) for name, book in books.items()]
    limits = Limits(memory=2 * 10**8)
    outcomes = {o.student: o for o in grade_all(CHAPTER.name, handins, seed=1, limits=limits)}
    assert passes(outcomes["right"]) == BOTH and not outcomes["right"].contained
    assert passes(outcomes["hog"]) == {LATER} and "memory" in mark(outcomes["hog"]).headline


def test_a_cluster_grades_everyone_once_though_a_worker_is_killed(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    wait, waited = distributed.wait, []
    monkeypatch.setattr(distributed, "wait", lambda *a, **k: waited.append(wait(*a, **k)))
    slow = Book().answer("import time; time.sleep(0.3)\n" + with_body("pass"))
    handins = [(slow if i % 2 else Book().answer(WRONG)).handin(str(i)) for i in range(8)]
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        machines = [
            subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in "ab"
        ]
        try:
            local.wait_for_workers(2, timeout=120)
            outcomes = grade_all(CHAPTER.name, handins, seed=1, scheduler=local.scheduler_address)
            first = next(outcomes)
            machines[0].kill()
            done = [first, *outcomes]
            assert not workers(psutil.Process(machines[1].pid))
        finally:
            for machine in machines:
                machine.kill()
                machine.wait()
    assert waited, "every wait raised, so the grader polled without a pause"
    assert all(outcome.status is Status.GRADED for outcome in done)
    expected = [(str(i), BOTH if i % 2 else {LATER}) for i in range(8)]
    assert sorted((o.student, passes(o)) for o in done) == expected


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(CourseError, match=address):
            list(grade_all(CHAPTER.name, [], seed=1, scheduler=address))


def test_a_worker_with_another_edition_refuses_the_job():
    with pytest.raises(CourseError, match="another edition"):
        job = pickle.dumps(cluster.Job(CHAPTER, 1))
        cluster._grade("run", "other", job, cluster._Parcel(HandIn("a")))

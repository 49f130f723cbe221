"""`optcourse grade` beside stock nbgrader, on a mixed class: wrong answers and scratch cells.

python -m benchmarks.grading             # 40 hand-ins, both graders, the same scores
python -m benchmarks.grading --scale     # ours alone on 40 and on 400: time and memory
python -m benchmarks.grading --dask      # ours here and on two Dask workers, the same scores
"""

import argparse
import csv
import json
import os
import shutil
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from autograder import catalog
from autograder.exercise import Chapter
from autograder.gradebook.store import Store
from autograder.handins.samples import mixed_notebook

SEED = 7


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu: float  # of the command and all that it started; not measured on Windows
    megabytes: float  # the peak of the command's own process, which holds whatever grows

    def __str__(self) -> str:
        return f"{self.seconds:6.1f} s {self.cpu:6.1f} s of CPU {self.megabytes:5.0f} MB"


def _children_cpu() -> float:
    return os.times().children_user + os.times().children_system


def run(folder: Path, *arguments: str) -> Cost:
    environment = os.environ | {"OPTCOURSE_SEED": str(SEED)}
    with tempfile.TemporaryFile() as log:
        start, cpu, peak = time.perf_counter(), _children_cpu(), 0
        process = psutil.Popen(
            [sys.executable, "-m", *arguments], cwd=folder, env=environment, stdout=log, stderr=log
        )
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{arguments} failed:\n{log.read()[-3000:].decode(errors='replace')}")
    return Cost(time.perf_counter() - start, _children_cpu() - cpu, peak / 1e6)


def make_course(folder: Path, chapter: Chapter, size: int) -> None:
    """A course folder as stock nbgrader wants it; `optcourse grade` reads the same hand-ins."""
    shutil.copy(catalog.course_root() / "nbgrader_config.py", folder)
    (folder / "solutions" / chapter.name).mkdir(parents=True)
    shutil.copy(chapter.solved_notebook, folder / "solutions" / chapter.name)
    for number in range(size):
        path = folder / "submitted" / f"sample{number:03}" / chapter.name / "exercises.ipynb"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(mixed_notebook(chapter, number)), encoding="utf-8")


def ours(folder: Path, chapter: Chapter, out: str = "graded", *options: str) -> Cost:
    arguments = (chapter.name, "submitted", f"--out={out}", f"--seed={SEED}", *options)
    return run(folder, "optcourse", "grade", *arguments)


def describe(graded: Path) -> str:
    """How mixed the class is."""
    states = [[mark.state for mark in r.outcome.marks] for r in Store.open(graded).records()]
    wrong = [each.count("failed") for each in states]
    return f"{sum(map(bool, wrong))} of {len(wrong)} have a wrong answer; {sum(wrong)} in all."


def scores(path: Path, student: str) -> dict[str, float]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {row[student]: float(row["score"]) for row in csv.DictReader(file)}


def expect_the_same(got: dict[str, float], expected: dict[str, float]) -> None:
    if got != expected:
        raise SystemExit(f"The scores differ: {sorted(got.items() ^ expected.items())}")
    print(f"The same {len(got)} scores, from {min(got.values()):g} to {max(got.values()):g}.")


def compare_with_dask(folder: Path, chapter: Chapter) -> None:
    from distributed import LocalCluster

    print(f"here     {ours(folder, chapter).seconds:6.1f} s", flush=True)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        cost = ours(folder, chapter, "on-dask", f"--scheduler={cluster.scheduler_address}")
    print(f"on Dask  {cost.seconds:6.1f} s")
    here, there = (scores(folder / out / "grades.csv", "student") for out in ("graded", "on-dask"))
    expect_the_same(there, here)


def compare(folder: Path, chapter: Chapter) -> None:
    fast = ours(folder, chapter)
    print(f"optcourse grade              {fast}", flush=True)
    print(f"  again, nothing changed     {ours(folder, chapter)}", flush=True)
    run(folder, "nbgrader", "generate_assignment", chapter.name)
    slow = cpu = 0.0
    for step in ("autograde", "generate_feedback"):
        cost = run(folder, "nbgrader", step, chapter.name)
        print(f"nbgrader {step:19} {cost}", flush=True)
        slow, cpu = slow + cost.seconds, cpu + cost.cpu
    run(folder, "nbgrader", "export")
    expected = scores(folder / "grades.csv", "student_id")
    got = scores(folder / "graded" / "grades.csv", "student")
    expect_the_same(got, expected)
    print(describe(folder / "graded"))
    print(f"{slow / fast.seconds:.1f} times as fast.")
    if fast.cpu:
        print(f"{cpu / fast.cpu:.1f} times less CPU.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chapter", default="03-line-search")
    parser.add_argument("--students", type=int, default=40)
    parser.add_argument("--scale", action="store_true", help="ours alone, and on ten times as many")
    parser.add_argument("--dask", action="store_true", help="ours alone, here and on a cluster")
    options = parser.parse_args()
    chapter = catalog.chapter(options.chapter)
    for size in (options.students, 10 * options.students)[: 1 + options.scale]:
        with tempfile.TemporaryDirectory() as name:
            make_course(Path(name), chapter, size)
            if options.scale:
                print(f"{size:4} hand-ins {ours(Path(name), chapter)}", flush=True)
            elif options.dask:
                compare_with_dask(Path(name), chapter)
            else:
                compare(Path(name), chapter)


if __name__ == "__main__":
    main()

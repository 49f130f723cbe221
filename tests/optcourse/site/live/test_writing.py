import gzip
import json
import re

from optcourse.build.edition import Edition
from optcourse.site.live import runtime, writing


def test_an_edition_without_solutions_ships_none():
    files = writing._exercises("20-distributed-training", Edition(solutions=False))
    files |= runtime._tutor(solutions=False)
    assert not [name for name in files if "solutions" in name]
    assert not [name for name in files if re.search(rb"\n *.{0,8}### BEGIN SOLUTION", files[name])]


def test_python_for_an_explorer_is_at_most_13_mb_gzipped(site):
    live = site / "_live"
    paths = [path for path in (live / "python").rglob("*") if path.is_file()]
    paths.remove(live / "python" / "tutor.bin")
    assert sum(len(gzip.compress(path.read_bytes(), 6)) for path in paths) < 12.8e6


def test_pyodide_knows_of_no_package_to_fetch(site):
    [lock] = (site / "_live").rglob("pyodide-lock.json")
    assert json.loads(lock.read_bytes())["packages"] == {}
